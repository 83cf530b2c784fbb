#include "engine/table.h"

/* With at most this share of the slots taken, QS_PROBES buckets find room for 99.9 % of flows. */
#define LOAD_PERCENT 92
/* Small tables fill less evenly. */
#define SPARE_BUCKETS 4
#define MIN_UNKNOWN_IDS 4096

struct qs_config qs_config;

void table_size_for(uint32_t max_flows)
{
	uint32_t observed = MIN_UNKNOWN_IDS;

	while (observed < max_flows / 8)
		observed *= 2;
	qs_config.buckets = (uint64_t)max_flows * 100 / LOAD_PERCENT / QS_LANES + SPARE_BUCKETS;
	qs_config.unknown_id_mask = observed - 1;
}

uint32_t table_slots(void)
{
	return qs_config.buckets * QS_LANES;
}

struct table_shape table_shape(enum table_array array)
{
	uint32_t slots = table_slots();
	const struct table_shape shapes[TABLE_ARRAYS] = {
		{ "qs_control", 1, sizeof(struct qs_control) },
		{ "qs_buckets", qs_config.buckets, sizeof(struct qs_bucket) },
		{ "qs_unknown_ids", qs_config.unknown_id_mask + 1, sizeof(struct qs_unknown_id) },
		{ "qs_flows", slots, sizeof(struct qs_flow) },
		{ "qs_connections", slots, sizeof(struct qs_connection) },
		{ "qs_hot", 2 * slots, sizeof(struct qs_hot) },
		{ "qs_cold", 2 * slots, sizeof(struct qs_cold) },
		{ "qs_ledgers", slots, sizeof(struct qs_ledger) },
	};

	return shapes[array];
}

static __u64 *tag_word(const struct table *table, uint32_t slot)
{
	return &table->buckets[slot / QS_LANES].tags[slot % 4];
}

uint32_t table_taken(const struct table *table)
{
	uint32_t taken = 0;

	for (uint32_t bucket = 0; bucket < table->slots / QS_LANES; bucket++) {
		uint32_t lanes = table_lanes(table, bucket);

		if (lanes)
			taken += qs_ones(lanes);
	}
	return taken;
}

uint32_t table_next(const struct table *table, uint32_t slot)
{
	/* In a table that is full enough to cost time, the next slot is mostly taken. */
	if (slot < table->slots && table_tag(table, slot) != QS_TAG_FREE)
		return slot;
	for (; slot < table->slots; slot = (slot / QS_LANES + 1) * QS_LANES) {
		uint32_t taken = table_lanes(table, slot / QS_LANES) >> slot % QS_LANES;

		if (taken)
			return slot + (uint32_t)__builtin_ctz(taken);
	}
	return QS_NO_SLOT;
}

/* Packets claim the other lanes of the same word meanwhile. */
static void set_tag(struct table *table, uint32_t slot, uint64_t tag)
{
	__atomic_fetch_xor(tag_word(table, slot),
			   (table_tag(table, slot) ^ tag) << qs_tag_shift(slot % QS_LANES),
			   __ATOMIC_SEQ_CST);
}

void table_retire(struct table *table, uint32_t slot)
{
	set_tag(table, slot, QS_TAG_RETIRED);
	qs_hide(table_hot(table, slot, 0));
	qs_hide(table_hot(table, slot, 1));
}

bool table_is_retired(const struct table *table, uint32_t slot)
{
	/* A direction's first short packet can set its key just as the slot is being retired. */
	return table_is_retiring(table, slot) && table_hot(table, slot, 0)->key <= QS_KEY_GONE &&
	       table_hot(table, slot, 1)->key <= QS_KEY_GONE;
}

void table_prefetch(const struct table *table, uint32_t slot)
{
	table_prefetch_identity(table, slot);
	__builtin_prefetch(table_hot(table, slot, 0));
	__builtin_prefetch(table_hot(table, slot, 1));
	qs_prefetch_span(&table->ledgers[slot], sizeof(struct qs_ledger));
	table_prefetch_cold(table, slot);
}

/* Most flows write a word or two of their estimators, and the other lines may stay clean. */
static void clear_written(void *memory, size_t size)
{
	for (uint64_t *word = memory; word < (uint64_t *)memory + size / sizeof(*word); word++)
		if (*word)
			*word = 0;
}

void table_release(struct table *table, uint32_t slot)
{
	struct qs_flow flow = table->flows[slot];

	table->connections[slot] = (struct qs_connection){ 0 };
	table->flows[slot] = (struct qs_flow){ 0 };
	table->ledgers[slot] = (struct qs_ledger){ 0 };
	for (uint32_t side = 0; side < 2; side++) {
		*table_hot(table, slot, side) = (struct qs_hot){ 0 };
		clear_written(table_cold(table, slot, side), sizeof(struct qs_cold));
	}
	for (uint32_t probe = 0; probe < flow.probe; probe++)
		__atomic_fetch_sub(&table->buckets[qs_bucket_of(flow.key | 1, probe)].spilled, 1,
				   __ATOMIC_SEQ_CST);
	set_tag(table, slot, QS_TAG_FREE);
}

static bool reserve(struct table *table, uint32_t slot)
{
	uint32_t shift = qs_tag_shift(slot % QS_LANES);
	__u64 word = QS_READ_ONCE(*tag_word(table, slot));

	while ((word >> shift & 0xffff) == QS_TAG_FREE)
		if (__atomic_compare_exchange_n(tag_word(table, slot), &word,
						word | (__u64)QS_TAG_RETIRED << shift, false,
						__ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST))
			return true;
	return false;
}

uint32_t table_reserve(struct table *table, uint64_t key, uint32_t *probe)
{
	for (*probe = 0; *probe < QS_PROBES; ++*probe) {
		uint32_t first = qs_bucket_of(key, *probe) * QS_LANES;

		for (uint32_t slot = first; slot < first + QS_LANES; slot++)
			if (reserve(table, slot))
				return slot;
	}
	return QS_NO_SLOT;
}

void table_publish(struct table *table, uint32_t slot)
{
	const struct qs_flow *flow = &table->flows[slot];
	uint64_t key = flow->key | 1; /* as it was before a newer flow took it */

	for (uint32_t probe = 0; probe < flow->probe; probe++)
		__atomic_fetch_add(&table->buckets[qs_bucket_of(key, probe)].spilled, 1,
				   __ATOMIC_SEQ_CST);
	set_tag(table, slot, qs_tag(key));
}
