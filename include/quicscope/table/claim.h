/* Claims a slot. Only user space frees them. */
#pragma once

#include <quicscope/env.h>

QS_INLINE bool qs_has_room(__u64 key, __u32 probe)
{
	const struct qs_bucket *bucket = qs_bucket_at(qs_bucket_of(key, probe));

	return bucket && qs_lanes_with(bucket, QS_TAG_FREE);
}

/* The first probe after 0 whose bucket has a free lane, or QS_PROBES. */
QS_STEP __u32 qs_find_room(__u64 key)
{
	for (__u32 probe = 1; probe < QS_PROBES; probe++)
		if (qs_has_room(key, probe))
			return probe;
	return QS_PROBES;
}

/* Tries once for a free lane of one bucket, the key's home lane if it can. */
QS_INLINE __u32 qs_try_lane(__u64 key, __u32 probe)
{
	__u32 index = qs_bucket_of(key, probe);
	struct qs_bucket *bucket = qs_bucket_at(index);
	__u32 free = bucket ? qs_lanes_with(bucket, QS_TAG_FREE) : 0;

	if (!free)
		return QS_NO_SLOT;

	__u32 lane = free >> qs_home_lane(key) & 1 ? qs_home_lane(key) : qs_first_lane(free);
	__u64 *word = &bucket->tags[lane & 3], old = QS_READ_ONCE(*word);
	__u64 tagged = old | qs_tag(key) << qs_tag_shift(lane);

	if (qs_tag_in_word(old, lane) || QS_COMPARE_AND_SWAP(word, old, tagged) != old)
		return QS_NO_SLOT;
	return index * QS_LANES + lane;
}

/* Flows that start their search in other buckets claim lanes here too, under other locks. */
QS_STEP __u32 qs_claim_lane(__u64 key, __u32 probe)
{
	__u32 slot = QS_NO_SLOT;

	for (int try = 0; try < 4 && slot == QS_NO_SLOT; try++)
		slot = qs_try_lane(key, probe);
	return slot;
}

QS_STEP int qs_mark_spilled(__u64 key, __u32 probes)
{
	for (__u32 probe = 0; probe < QS_PROBES && probe < probes; probe++) {
		struct qs_bucket *bucket = qs_bucket_at(qs_bucket_of(key, probe));

		if (bucket)
			__sync_fetch_and_add(&bucket->spilled, 1);
	}
	return 0;
}

/* Claims a slot from probe `first` on, under qs_lock(), and notes in it which probe served. */
QS_INLINE __u32 qs_claim(__u64 key, __u32 first)
{
	__u32 slot = QS_NO_SLOT, probe = first;

	for (int i = 0; i < QS_PROBES && probe < QS_PROBES; i++, probe++) {
		slot = qs_claim_lane(key, probe);
		if (slot != QS_NO_SLOT)
			break;
	}

	struct qs_flow *flow = qs_flow_at(slot);

	if (!flow)
		return QS_NO_SLOT;
	flow->probe = probe;
	qs_mark_spilled(key, probe);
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
	       QS_COMPARE_AND_SWAP(&bucket->lock, opened, opened + 1) == opened;
}

/* The key makes the slot visible to searches, so it is written last and in order. */
QS_INLINE void qs_publish_key(struct qs_flow *flow, __u64 key)
{
	QS_COMPARE_AND_SWAP(&flow->key, 0, key);
}

/* Only the holder writes the lock, and qs_publish_key() has put all that it guards in order. */
QS_INLINE void qs_unlock(__u64 key, __u32 opened)
{
	struct qs_bucket *bucket = qs_bucket_at(qs_bucket_of(key, 0));

	if (bucket)
		*(volatile __u32 *)&bucket->lock = opened + 2;
}
