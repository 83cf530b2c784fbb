/* The core, run in this process on plain memory. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "engine/engine.h"
#include "util/memory.h"
#include "util/message.h"

typedef const struct host_frame {
	const uint8_t *bytes;
	uint32_t length;
} qs_frame;

#include <quicscope/fast_path.h>

struct expected {
	uint64_t key;
	uint8_t side, bits;
};

static struct {
	struct engine engine;
	const struct instant *now; /* of the frame that is being fed */
	uint64_t skipped[QS_REASONS];
	struct expected expected[EXPECT_AHEAD / 2];
	uint32_t expected_count;
	uint32_t cold_places_given;
	struct qs_digests *digests;
} host;

QS_INLINE __u64 qs_peek(qs_frame *frame, __u32 at)
{
	uint8_t padded[8] = { 0 };

	if ((uint64_t)at + 8 <= frame->length)
		return qs_load(frame->bytes + at);
	if (at < frame->length)
		memcpy(padded, frame->bytes + at, frame->length - at);
	return qs_load(padded);
}

QS_INLINE const __u8 *qs_frame_start(qs_frame *frame)
{
	return frame->bytes;
}

QS_INLINE const __u8 *qs_frame_linear_end(qs_frame *frame)
{
	return frame->bytes + frame->length;
}

QS_INLINE __u32 qs_frame_end(qs_frame *frame, __u32 enough)
{
	(void)enough;
	return frame->length;
}

QS_INLINE bool qs_frame_copy(qs_frame *frame, __u32 at, void *to, __u32 size)
{
	if ((uint64_t)at + size > frame->length)
		return false;
	memcpy(to, frame->bytes + at, size);
	return true;
}

QS_INLINE __u32 qs_frame_hook(qs_frame *frame)
{
	(void)frame;
	return 0;
}

QS_INLINE void qs_frame_done(void)
{
}

QS_INLINE struct qs_bucket *qs_bucket_at(__u32 index)
{
	return &host.engine.table.buckets[index];
}

QS_INLINE struct qs_unknown_id *qs_unknown_id_at(__u32 index)
{
	return &host.engine.table.observed[index];
}

QS_INLINE struct qs_flow *qs_flow_at(__u32 slot)
{
	return slot < host.engine.table.slots ? &host.engine.table.flows[slot] : NULL;
}

QS_INLINE struct qs_connection *qs_connection_at(__u32 slot)
{
	return slot < host.engine.table.slots ? &host.engine.table.connections[slot] : NULL;
}

QS_INLINE struct qs_hot *qs_hot_at(__u32 slot, __u32 side)
{
	return slot < host.engine.table.slots ? table_hot(&host.engine.table, slot, side) : NULL;
}

QS_INLINE struct qs_cold *qs_cold_at(__u32 slot, __u32 side)
{
	struct table *table = &host.engine.table;

	if (slot >= table->slots)
		return NULL;
	if (!table->cold_places[slot])
		table->cold_places[slot] = ++host.cold_places_given;
	return table_cold(table, slot, side);
}

QS_INLINE struct qs_digests *qs_digests_at(__u32 index)
{
	return &host.digests[index];
}

QS_INLINE struct qs_duplicates *qs_link_duplicates(void)
{
	return &host.engine.table.control->duplicates;
}

QS_INLINE __u64 qs_now_us(void)
{
	return host.now->core_us;
}

QS_INLINE __u32 qs_tick(void)
{
	return host.now->tick;
}

QS_INLINE void qs_skip(enum qs_reason reason)
{
	host.skipped[reason]++;
}

QS_INLINE void qs_emit(const struct qs_sample *sample)
{
	if (host.engine.on_sample)
		host.engine.on_sample(host.engine.sample_context, sample);
}

QS_INLINE void qs_emit_initial(qs_frame *frame, const struct qs_initial *initial, __u32 at)
{
	if (host.engine.on_initial)
		host.engine.on_initial(host.engine.initial_context, initial, frame->bytes + at);
}

static int feed(struct engine *engine, const uint8_t *bytes, uint32_t captured,
		const struct instant *when)
{
	qs_frame frame = { bytes, captured };
	struct qs_scratch scratch;

	(void)engine;
	host.now = when;
	if (!qs_fast_path(&frame, &scratch))
		qs_observe(&frame, &scratch, QS_ETH_BRIDGED, captured, 0);
	return 0;
}

/*
 * By now the flow's own line is here, and tells what else the packet will need.
 * It is inlined because GCC drops the call of a function that only prefetches.
 */
QS_INLINE void fetch_rest(const struct expected *packet)
{
	uint32_t slot;
	const struct qs_hot *hot = qs_fast_find(packet->key, packet->side, &slot);

	if (hot && hot->key != packet->key)
		table_prefetch_identity(&host.engine.table, slot);
	if (!hot || (hot->bits.filled < QS_WINDOW - 1 &&
		     !((packet->bits ^ hot->bits.expect) & hot->bits.watch)))
		return;
	qs_prefetch(qs_hot_at(slot, !packet->side));
	table_prefetch_cold(&host.engine.table, slot);
}

static void expect(struct engine *engine, const uint8_t *bytes, uint32_t captured)
{
	struct qs_fast_udp udp = { 0 };

	(void)engine;
	if (captured < 14 + 20 || qs_fast_ip(bytes + 12, bytes + captured, &udp) != QS_IP_UDP)
		return;

	struct expected *packet = &host.expected[host.expected_count++ % (EXPECT_AHEAD / 2)];

	fetch_rest(packet);
	*packet = (struct expected){ qs_key(udp.source_hash, udp.destination_hash),
				     qs_side(udp.source_hash, udp.destination_hash),
				     qs_short_bits(udp.at[8]) };
	if (udp.at[8] & QS_LONG_HEADER)
		table_prefetch_identity(&host.engine.table, qs_home_slot(packet->key));
	qs_prefetch(qs_bucket_at(qs_bucket_of(packet->key, 0)));
	qs_prefetch(qs_hot_at(qs_home_slot(packet->key), packet->side));
}

bool frame_flow_key(const uint8_t *bytes, uint32_t captured, uint64_t *directed_key)
{
	qs_frame frame = { bytes, captured };
	struct qs_packet packet = { .next = QS_ETH_BRIDGED, .end = captured };

	if (qs_parse_frame(&frame, &packet) != QS_MEASURED)
		return false;
	qs_set_key(&packet);
	*directed_key = qs_mix(packet.key + packet.side);
	return true;
}

/* Samples are handed over as they arise, and no packet is ever in flight. */
static void nothing_to_wait_for(struct engine *engine)
{
	(void)engine;
}

static void read_skipped(struct engine *engine, uint64_t skipped[QS_REASONS])
{
	(void)engine;
	memcpy(skipped, host.skipped, sizeof(host.skipped));
}

/*
 * Huge pages halve the time for many flows, but a few scattered flows then take a whole array.
 * The cold one is filled from its start.
 */
#define HUGE_PAGED_BYTES (64 << 20)

/* The cold array has one more place than there are slots; see struct table. */
static size_t array_size(enum table_array array)
{
	struct table_shape shape = table_shape(array);

	return (size_t)(shape.entries + (array == TABLE_COLD ? 2 : 0)) * shape.value_size;
}

static void close_host(struct engine *engine)
{
	for (enum table_array array = 0; array < TABLE_ARRAYS; array++)
		if (engine->table.arrays[array])
			munmap(engine->table.arrays[array], array_size(array));
	free(engine->table.cold_places);
	free(host.digests);
	memset(&host, 0, sizeof(host));
}

struct engine *host_engine_open(uint32_t max_flows)
{
	size_t digest_bytes = qs_digest_sets() * sizeof(*host.digests);

	host.engine = (struct engine){ .table.slots = table_slots(),
				       .has_initials = qs_config.hello,
				       .feed = feed,
				       .expect = expect,
				       .drain = nothing_to_wait_for,
				       .quiesce = nothing_to_wait_for,
				       .read_skipped = read_skipped,
				       .close = close_host };
	for (enum table_array array = 0; array < TABLE_ARRAYS; array++) {
		/* Pages are taken only as flows touch them. */
		void *memory = mmap(NULL, array_size(array), PROT_READ | PROT_WRITE,
				    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

		if (memory == MAP_FAILED) {
			message("no memory for %u flows: %s; lower --max-flows", max_flows,
				strerror(errno));
			close_host(&host.engine);
			return NULL;
		}
		if (array == TABLE_COLD || array_size(array) <= HUGE_PAGED_BYTES)
			madvise(memory, array_size(array), MADV_HUGEPAGE);
		host.engine.table.arrays[array] = memory;
	}
	host.digests = memset(allocate_aligned(QS_CACHE_LINE, digest_bytes), 0, digest_bytes);
	host.engine.table.cold_places = allocate(table_slots(), sizeof(uint32_t));
	host.engine.table.control->max_flows = max_flows;
	return &host.engine;
}
