/* One RTT sample or loss block, as streamed for --samples. */
#pragma once

#include <quicscope/config.h>

struct qs_sample {
	__u64 time_us;
	__u32 slot;
	__u32 value;    /* microseconds, or the packets seen of a block */
	__u32 expected; /* the packets sent of a block */
	enum qs_signal signal;
	__u8 direction;
	__u8 span;
	__u8 padding;
};
