/*
 * The core's surroundings in the kernel. Wants qs_frame, FRAME_VERDICT, and frame_length(),
 * frame_copy() and frame_hook().
 */
#pragma once

#include <quicscope/env.h>

#include "initials.h"
#include "maps.h"

/* Direct access needs a bound on the offset; no linear part of a frame is longer. */
#define DIRECT_ACCESS_MAX 0x7fff

char LICENSE[] SEC("license") = "Dual MIT/GPL";

QS_INLINE const __u8 *qs_frame_start(qs_frame *frame)
{
	return (const __u8 *)(long)frame->data; /* NOLINT(performance-no-int-to-ptr) */
}

QS_INLINE const __u8 *qs_frame_linear_end(qs_frame *frame)
{
	return (const __u8 *)(long)frame->data_end; /* NOLINT(performance-no-int-to-ptr) */
}

QS_INLINE __u32 qs_frame_end(qs_frame *frame, __u32 enough)
{
	__u32 linear = qs_distance(qs_frame_start(frame), qs_frame_linear_end(frame));

	return linear >= enough ? linear : frame_length(frame);
}

QS_INLINE bool qs_frame_copy(qs_frame *frame, __u32 at, void *to, __u32 size)
{
	return !frame_copy(frame, at, to, size);
}

/* For bytes at the frame's end, or beyond its linear part. */
QS_STEP __u64 qs_peek_far(qs_frame *frame, __u32 at)
{
	__u64 offset = at, length = frame_length(frame), word = 0;

	if (offset >= length)
		return 0;

	/* Older verifiers learn nothing from a test for 0, so the count is made as 1 to 8. */
	__u64 more = qs_min(length - offset - 1, 7);

	QS_OPAQUE(more);
	frame_copy(frame, at, &word, (more & 7) + 1);
	return __builtin_bswap64(word);
}

QS_INLINE __u64 qs_peek(qs_frame *frame, __u32 at)
{
	__u64 offset = at;

	QS_OPAQUE(offset);
	if (offset <= DIRECT_ACCESS_MAX) {
		const __u8 *bytes = qs_frame_start(frame) + offset;

		if (bytes + 8 <= qs_frame_linear_end(frame))
			return qs_load(bytes);
	}
	return qs_peek_far(frame, at);
}

QS_INLINE __u32 qs_frame_hook(qs_frame *frame)
{
	return qs_config.replay ? 0 : frame_hook(frame);
}

/*
 * The compiler gives a function one exit, which lies kilobytes away and costs a cache line. This
 * is another. Its jump is never taken, but the verifier refuses code that nothing leads to.
 */
QS_INLINE void qs_frame_done(void)
{
	__asm__ volatile("r0 = %0; if r0 != %0 goto +1; exit" ::"i"(FRAME_VERDICT)
			 : "r0", "memory");
}

QS_INLINE void *element(void *map, __u32 index)
{
	return bpf_map_lookup_elem(map, &index);
}

QS_INLINE struct qs_bucket *qs_bucket_at(__u32 index)
{
	return element(&qs_buckets, index);
}

QS_INLINE struct qs_unknown_id *qs_unknown_id_at(__u32 index)
{
	return element(&qs_unknown_ids, index);
}

QS_INLINE struct qs_flow *qs_flow_at(__u32 slot)
{
	return element(&qs_flows, slot);
}

QS_INLINE struct qs_connection *qs_connection_at(__u32 slot)
{
	return element(&qs_connections, slot);
}

QS_INLINE struct qs_hot *qs_hot_at(__u32 slot, __u32 side)
{
	return element(&qs_hot, qs_hot_index(slot, side));
}

QS_INLINE struct qs_cold *qs_cold_at(__u32 slot, __u32 side)
{
	return element(&qs_cold, qs_cold_index(slot, side));
}

QS_INLINE struct qs_digests *qs_digests_at(__u32 index)
{
	return element(&qs_digests, index);
}

QS_INLINE struct qs_duplicates *qs_link_duplicates(void)
{
	struct qs_control *control = element(&qs_control, 0);

	return control ? &control->duplicates : 0;
}

QS_INLINE __u64 qs_now_us(void)
{
	if (!qs_config.replay)
		return bpf_ktime_get_ns() / 1000;

	const struct qs_control *control = element(&qs_control, 0);

	return control ? control->replay_now_us : 0;
}

QS_INLINE __u32 qs_tick(void)
{
	if (!qs_config.replay)
		return bpf_jiffies64(); /* the verifier turns this into a load */

	const struct qs_control *control = element(&qs_control, 0);

	return control ? control->replay_tick : 0;
}

QS_INLINE void qs_skip(enum qs_reason reason)
{
	struct qs_counter *counter = element(&qs_skipped, reason);

	if (counter)
		counter->packets++;
}

QS_INLINE void qs_emit(const struct qs_sample *sample)
{
	if (bpf_ringbuf_output(&qs_samples, (void *)sample, sizeof(*sample), 0))
		qs_skip(QS_REASON_SAMPLE_DROPPED);
}
