/*
 * What the core needs from its surroundings. bpf/env.h supplies it with maps and helpers,
 * user/engine/host.c with plain memory. Both define qs_frame before they include this.
 */
#pragma once

#include <quicscope/control.h>
#include <quicscope/flow.h>
#include <quicscope/initial.h>
#include <quicscope/parse/packet.h>
#include <quicscope/sample.h>
#include <quicscope/table/bucket.h>

/* The part of a frame that can be read through a pointer. */
QS_INLINE const __u8 *qs_frame_start(qs_frame *frame);
QS_INLINE const __u8 *qs_frame_linear_end(qs_frame *frame);
/* The frame's length, or any number from `enough` up to it. */
QS_INLINE __u32 qs_frame_end(qs_frame *frame, __u32 enough);
/* Returns whether the frame has all those bytes. */
QS_INLINE bool qs_frame_copy(qs_frame *frame, __u32 at, void *to, __u32 size);
/* As by qs_hook(); 0 for a frame from a capture. */
QS_INLINE __u32 qs_frame_hook(qs_frame *frame);
/* Nothing is left to do for the frame. This may end the program, so it is not for a QS_STEP. */
QS_INLINE void qs_frame_done(void);

/* Each of these may return null for an index out of range. */
QS_INLINE struct qs_bucket *qs_bucket_at(__u32 index);
QS_INLINE struct qs_unknown_id *qs_unknown_id_at(__u32 index);
QS_INLINE struct qs_flow *qs_flow_at(__u32 slot);
QS_INLINE struct qs_connection *qs_connection_at(__u32 slot);
QS_INLINE struct qs_hot *qs_hot_at(__u32 slot, __u32 side);
QS_INLINE struct qs_cold *qs_cold_at(__u32 slot, __u32 side);
QS_INLINE struct qs_digests *qs_digests_at(__u32 index);
QS_INLINE struct qs_duplicates *qs_link_duplicates(void);

QS_INLINE __u64 qs_now_us(void);
/* A coarse clock that costs one load from memory; wraps. */
QS_INLINE __u32 qs_tick(void);

QS_INLINE void qs_skip(enum qs_reason reason);
QS_INLINE void qs_emit(const struct qs_sample *sample);
/* Its bytes are those of the frame from `at` on. */
QS_INLINE void qs_emit_initial(qs_frame *frame, const struct qs_initial *initial, __u32 at);
