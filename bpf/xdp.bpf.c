/* The XDP entry point. */
#include <vmlinux.h>

#include <bpf/bpf_helpers.h>

typedef struct xdp_md qs_frame;
#define FRAME_VERDICT XDP_PASS
#define frame_length bpf_xdp_get_buff_len
#define frame_copy bpf_xdp_load_bytes
#define frame_hook(frame) qs_hook((frame)->ingress_ifindex, false)

#include "env.h"

#include <quicscope/fast_path.h>

SEC("xdp.frags")
int qs_xdp(struct xdp_md *frame)
{
	struct qs_scratch scratch;

	if (!qs_fast_path(frame, &scratch))
		qs_observe(frame, &scratch, QS_ETH_BRIDGED, frame_length(frame), 0);
	return FRAME_VERDICT;
}

/* Never attached: the loader runs it once to learn how qs_tick() relates to its own clock. */
SEC("xdp")
int qs_read_tick(struct xdp_md *frame __attribute__((unused)))
{
	return (int)bpf_jiffies64();
}
