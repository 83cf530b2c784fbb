/* Counts event marks: L with its profile (RFC 9506 3.3, 3.3.1.1) and E (3.5). */
#pragma once

#include <quicscope/base.h>

struct qs_losses {
	__u64 packets;
	__u64 marks;
	__u32 bursts; /* runs of marks; stops at its maximum */
	__u16 longest;
	__u16 run; /* marks at the end of the packets so far */
};

/* Both are halved before they can overflow, so only their ratio has a meaning. */
struct qs_echoes {
	__u32 packets;
	__u32 marks;
};

QS_STEP int qs_losses_run(struct qs_losses *losses, __u32 marked, __u32 count)
{
	QS_REQUIRE(losses);
	losses->packets += count;
	if (!marked) {
		losses->run = 0;
		return 0;
	}
	if (!losses->run && losses->bursts != 0xffffffff)
		losses->bursts++;
	losses->marks += count;
	losses->run = qs_min(losses->run + count, 0xffff);
	if (losses->run > losses->longest)
		losses->longest = losses->run;
	return 0;
}

/* Takes the latest `count` packets, one bit each, the oldest highest. */
QS_STEP int qs_losses_feed(struct qs_losses *losses, __u32 bits, __u32 count)
{
	QS_REQUIRE(losses);
	for (int i = 0; i < 32 && count; i++) {
		__u32 run = qs_first_run(bits, count);

		qs_losses_run(losses, bits >> (count - 1) & 1, run);
		count -= run;
	}
	return 0;
}

QS_INLINE void qs_echoes_feed(struct qs_echoes *echoes, __u32 bits, __u32 count)
{
	if (echoes->packets >> 31) {
		echoes->packets /= 2;
		echoes->marks /= 2;
	}
	echoes->packets += count;
	echoes->marks += qs_ones(bits & qs_low_bits(count));
}
