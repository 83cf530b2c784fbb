/* Finds and claims slots. Only user space frees them. */
#pragma once

#include <quicscope/env.h>

enum {
	QS_CONNECTIONS_PER_TUPLE = 16, /* measured apart; one more slot stands for all others */
	QS_SIGHTING_LIFE_US = 30 * QS_SECOND,
};

/* The connections on one 4-tuple. */
struct qs_siblings {
	__u32 opened; /* the home bucket's `lock` before the search */
	__u32 slot[QS_CONNECTIONS_PER_TUPLE + 1];
	__u32 count;
	__u32 newest;
};

QS_INLINE __u32 qs_sibling(const struct qs_siblings *siblings, __u64 index)
{
	QS_OPAQUE(index);
	return index <= QS_CONNECTIONS_PER_TUPLE ? siblings->slot[index] : QS_NO_SLOT;
}

QS_STEP int qs_add_sibling(struct qs_siblings *siblings, __u64 key, __u32 slot)
{
	QS_REQUIRE(siblings);
	const struct qs_connection *connection = qs_connection_at(slot);
	const struct qs_flow *flow = qs_flow_at(slot), *newest = qs_flow_at(siblings->newest);
	__u64 count = siblings->count;

	if (!connection || !flow || QS_READ_ONCE(connection->key) != key ||
	    connection->superseded || count > QS_CONNECTIONS_PER_TUPLE)
		return 0;
	/* A sequence can meet the same bucket twice. */
	for (__u32 i = 0; i < QS_CONNECTIONS_PER_TUPLE && i < count; i++)
		if (siblings->slot[i] == slot)
			return 0;
	siblings->slot[count] = slot;
	siblings->count = count + 1;
	if (!newest || flow->start_us >= newest->start_us)
		siblings->newest = slot;
	return 0;
}

QS_STEP int qs_add_siblings(struct qs_siblings *siblings, __u64 key, __u32 index, __u32 lanes)
{
	QS_REQUIRE(siblings);
	for (int i = 0; i < QS_LANES && lanes; i++, lanes &= lanes - 1)
		qs_add_sibling(siblings, key, index * QS_LANES + qs_first_lane(lanes));
	return 0;
}

/* Searches one bucket. Returns whether flows have spilled over from it. */
QS_STEP int qs_search_bucket(struct qs_siblings *siblings, __u64 key, __u32 probe)
{
	QS_REQUIRE(siblings);
	__u32 index = qs_bucket_of(key, probe);
	const struct qs_bucket *bucket = qs_bucket_at(index);

	if (!bucket)
		return false;

	__u32 lanes = qs_lanes_with(bucket, qs_tag(key));

	if (lanes)
		qs_add_siblings(siblings, key, index, lanes);
	return bucket->spilled != 0;
}

QS_STEP int qs_find_siblings(struct qs_siblings *siblings, __u64 key)
{
	QS_REQUIRE(siblings);
	const struct qs_bucket *home = qs_bucket_at(qs_bucket_of(key, 0));

	QS_REQUIRE(home);
	siblings->opened = QS_READ_ONCE(home->lock);
	siblings->count = 0;
	siblings->newest = QS_NO_SLOT;
	for (__u32 probe = 0; probe < QS_PROBES; probe++)
		if (!qs_search_bucket(siblings, key, probe))
			break;
	return 0;
}

/* The first probe whose bucket has a free lane, or QS_PROBES. */
QS_STEP __u32 qs_find_room(__u64 key)
{
	for (__u32 probe = 0; probe < QS_PROBES; probe++) {
		const struct qs_bucket *bucket = qs_bucket_at(qs_bucket_of(key, probe));

		if (bucket && qs_lanes_with(bucket, QS_TAG_FREE))
			return probe;
	}
	return QS_PROBES;
}

/* Takes a free lane of one bucket, the key's home lane if it can. */
QS_STEP __u32 qs_claim_lane(__u64 key, __u32 probe)
{
	__u32 index = qs_bucket_of(key, probe);
	struct qs_bucket *bucket = qs_bucket_at(index);

	for (int try = 0; bucket && try < 4; try++) {
		__u32 free = qs_lanes_with(bucket, QS_TAG_FREE);

		if (!free)
			break;

		__u32 lane =
			free >> qs_home_lane(key) & 1 ? qs_home_lane(key) : qs_first_lane(free);
		__u64 *word = &bucket->tags[lane & 3], old = QS_READ_ONCE(*word);
		__u64 tagged = old | qs_tag(key) << qs_tag_shift(lane);

		if (!(old >> qs_tag_shift(lane) & 0xffff) &&
		    __sync_val_compare_and_swap(word, old, tagged) == old)
			return index * QS_LANES + lane;
	}
	return QS_NO_SLOT;
}

QS_STEP int qs_mark_spilled(__u64 key, __u32 probe)
{
	struct qs_bucket *bucket = qs_bucket_at(qs_bucket_of(key, probe));

	if (bucket)
		__sync_fetch_and_add(&bucket->spilled, 1);
	return 0;
}

/* Claims a slot from probe `first` on, under qs_lock(). Leaves the probe that served in `*took`. */
QS_INLINE __u32 qs_claim(__u64 key, __u32 first, __u8 *took)
{
	QS_REQUIRE(took);
	__u32 slot = QS_NO_SLOT, probe = first;

	for (int i = 0; i < QS_PROBES && probe < QS_PROBES; i++, probe++) {
		slot = qs_claim_lane(key, probe);
		if (slot != QS_NO_SLOT)
			break;
	}
	if (slot == QS_NO_SLOT)
		return slot;
	*took = probe;
	for (__u32 i = 0; i < QS_PROBES && i < *took; i++)
		qs_mark_spilled(key, i);
	return slot;
}

/*
 * Keeps two CPUs from opening the same flow twice. Fails if the lock has been held since it read
 * `opened`; the caller then searches again, and may find the flow.
 */
QS_INLINE bool qs_lock(__u64 key, __u32 opened)
{
	struct qs_bucket *bucket = qs_bucket_at(qs_bucket_of(key, 0));

	return bucket && !(opened & 1) &&
	       __sync_val_compare_and_swap(&bucket->lock, opened, opened + 1) == opened;
}

/* The key makes the slot visible to searches, so it is written last and in order. */
QS_INLINE void qs_publish_key(struct qs_connection *connection, __u64 key)
{
	__sync_val_compare_and_swap(&connection->key, 0, key);
}

QS_INLINE void qs_unlock(__u64 key)
{
	struct qs_bucket *bucket = qs_bucket_at(qs_bucket_of(key, 0));

	if (bucket)
		__sync_fetch_and_add(&bucket->lock, 1);
}

/* The entry of a connection ID that no flow owns; started afresh if it held another. */
QS_INLINE struct qs_sighting *qs_sight(__u64 name, __u32 tick)
{
	struct qs_sighting *sighting = qs_sighting_at(name & qs_config.sighting_mask);

	if (sighting && (sighting->check != name >> 32 ||
			 qs_ticks_to_us(tick - sighting->tick) > QS_SIGHTING_LIFE_US))
		*sighting = (struct qs_sighting){ .check = name >> 32, .tick = tick };
	return sighting;
}
