/* User space's view of the flow table: plain memory for the host engine, else mapped BPF arrays. */
#pragma once

#include <quicscope/control.h>
#include <quicscope/flow.h>
#include <quicscope/table/bucket.h>
#include <stddef.h>
#include <stdint.h>

enum table_array {
	TABLE_CONTROL,
	TABLE_BUCKETS,
	TABLE_UNKNOWN_IDS,
	TABLE_FLOWS,
	TABLE_CONNECTIONS,
	TABLE_HOT,
	TABLE_COLD,
	TABLE_LEDGERS,
	TABLE_ARRAYS,
};

struct table_shape {
	const char *map; /* its name in bpf/maps.h */
	uint32_t entries;
	uint32_t value_size;
};

struct table {
	uint32_t slots;
	union {
		void *arrays[TABLE_ARRAYS];
		struct {
			struct qs_control *control;
			struct qs_bucket *buckets;
			struct qs_unknown_id *observed;
			struct qs_flow *flows;
			struct qs_connection *connections;
			struct qs_hot *hot;
			struct qs_cold *cold;
			struct qs_ledger *ledgers;
		};
	};
	/*
	 * Null, or by slot: its place in `cold`. The host engine hands those out on first use,
	 * since most flows need none. Until then a slot has place 0, which stays all zeros.
	 */
	uint32_t *cold_places;
};

static inline struct qs_hot *table_hot(const struct table *table, uint32_t slot, uint32_t side)
{
	return &table->hot[qs_hot_index(slot, side)];
}

static inline struct qs_cold *table_cold(const struct table *table, uint32_t slot, uint32_t side)
{
	return &table->cold[qs_cold_index(table->cold_places ? table->cold_places[slot] : slot,
					  side)];
}

/* These two are inlined because GCC drops the call of a function that only prefetches. */
QS_INLINE void table_prefetch_identity(const struct table *table, uint32_t slot)
{
	qs_prefetch(&table->flows[slot]);
	qs_prefetch(&table->connections[slot]);
}

QS_INLINE void table_prefetch_cold(const struct table *table, uint32_t slot)
{
	qs_prefetch_span(table_cold(table, slot, 0), 2 * sizeof(struct qs_cold));
}

/* False while a packet is still opening the flow. */
static inline bool table_is_open(const struct table *table, uint32_t slot)
{
	return __atomic_load_n(&table->flows[slot].key, __ATOMIC_ACQUIRE) &&
	       (table_hot(table, slot, 0)->datagrams || table_hot(table, slot, 1)->datagrams);
}

/* Of the flow's latest packet. */
static inline uint32_t table_last_tick(const struct table *table, uint32_t slot)
{
	const struct qs_hot *one = table_hot(table, slot, 0), *other = table_hot(table, slot, 1);

	/* No branch: either side is as likely to have sent last. */
	uint32_t first = one->datagrams ? one->tick : other->tick;
	int32_t later = other->datagrams ? (int32_t)(other->tick - first) : 0;

	return first + (later & ~(later >> 31));
}

static inline uint64_t table_silent_us(const struct table *table, uint32_t slot, uint32_t tick)
{
	int32_t ticks = (int32_t)(tick - table_last_tick(table, slot));

	return ticks > 0 ? qs_ticks_to_us(ticks) : 0;
}

static inline uint64_t table_datagrams(const struct table *table, uint32_t slot)
{
	return table_hot(table, slot, 0)->datagrams + table_hot(table, slot, 1)->datagrams;
}

/* Whether the flow has got past its handshake. */
static inline bool table_is_confirmed(const struct table *table, uint32_t slot)
{
	return qs_has_short_packets(table_hot(table, slot, 0)) ||
	       qs_has_short_packets(table_hot(table, slot, 1));
}

static inline uint64_t table_tag(const struct table *table, uint32_t slot)
{
	return qs_tag_in(&table->buckets[slot / QS_LANES], slot % QS_LANES);
}

static inline bool table_is_retiring(const struct table *table, uint32_t slot)
{
	return table_tag(table, slot) == QS_TAG_RETIRED;
}

/* The lanes of a bucket that hold a flow, one bit each. */
static inline uint32_t table_lanes(const struct table *table, uint32_t bucket)
{
	const __u64 *tags = table->buckets[bucket].tags;

	if (!(tags[0] | tags[1] | tags[2] | tags[3]))
		return 0;
	return ~qs_lanes_with(&table->buckets[bucket], QS_TAG_FREE) & qs_low_bits(QS_LANES);
}

/* Sets the sizes in qs_config so that `max_flows` flows fit. */
void table_size_for(uint32_t max_flows);
/* These two follow the sizes in qs_config. */
uint32_t table_slots(void);
struct table_shape table_shape(enum table_array array);

/* The slots that hold a flow. */
uint32_t table_taken(const struct table *table);
/* The first slot at or after `slot` that holds a flow, else QS_NO_SLOT. */
uint32_t table_next(const struct table *table, uint32_t slot);

#define table_for_each(table, slot)                                      \
	for (uint32_t slot = table_next(table, 0); (slot) != QS_NO_SLOT; \
	     (slot) = table_next(table, (slot) + 1))

/* Asks memory for all of a slot. */
void table_prefetch(const struct table *table, uint32_t slot);

/* Removing a flow takes two steps, with the engine's quiesce() in between. */
void table_retire(struct table *table, uint32_t slot);
bool table_is_retired(const struct table *table, uint32_t slot);
void table_release(struct table *table, uint32_t slot);

/* Adding a flow from user space. A reserved slot is hidden from packets; QS_NO_SLOT: no room. */
uint32_t table_reserve(struct table *table, uint64_t key, uint32_t *probe);
/* Lets packets find a slot that has been filled in. */
void table_publish(struct table *table, uint32_t slot);
