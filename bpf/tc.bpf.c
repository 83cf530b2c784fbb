/* The tc entry points. Unlike XDP, they learn how GSO and GRO have merged datagrams. */
#include <vmlinux.h>

#include <bpf/bpf_helpers.h>

typedef struct __sk_buff qs_frame;
/* It hands the packet to the next program, under tcx as under clsact. */
#define FRAME_VERDICT TC_ACT_UNSPEC
#define frame_length(frame) ((frame)->len)
#define frame_copy bpf_skb_load_bytes
#define frame_hook(frame) qs_hook((frame)->ifindex, (frame)->ifindex != (frame)->ingress_ifindex)

#include "env.h"

#include <quicscope/fast_path.h>

SEC("tc")
int qs_tc(struct __sk_buff *frame)
{
	struct qs_scratch scratch;

	if (frame->gso_size || !qs_fast_path(frame, &scratch))
		qs_observe(frame, &scratch, QS_ETH_BRIDGED, frame->len, frame->gso_size);
	return FRAME_VERDICT;
}

/*
 * For interfaces without an Ethernet header: tun, PPP, WireGuard, IP tunnels. On multipoint GRE the
 * frame starts at the outer IP header while `protocol` names the inner, so the header itself has
 * to say which version it is.
 */
SEC("tc")
int qs_tc_raw(struct __sk_buff *frame)
{
	__u32 first = __builtin_bswap16(frame->protocol);
	struct qs_scratch scratch;

	if (first == QS_ETH_IPV4 || first == QS_ETH_IPV6)
		first = QS_NEXT_ANY_IP;
	qs_observe(frame, &scratch, first, frame->len, frame->gso_size);
	return FRAME_VERDICT;
}
