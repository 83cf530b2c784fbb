#include "attach/hook.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_link.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "attach/clsact.h"

/* From Linux 6.6, which is younger than the headers that we build with. */
enum {
	TCX_INGRESS = 46,
	TCX_EGRESS = 47,
	TCX_FIRST = 1 << 3
};

static int link_tcx(int ifindex, bool egress, int program)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = TCX_FIRST);

	return bpf_link_create(program, ifindex,
			       (enum bpf_attach_type)(egress ? TCX_EGRESS : TCX_INGRESS), &options);
}

enum hook_kind hook_tc_kind(int tc_program)
{
	/* No interface has index 0, but only a kernel that knows tcx gets as far as looking. */
	return link_tcx(0, false, tc_program) == -ENODEV ? HOOK_TCX : HOOK_CLSACT;
}

/* Swaps `expected` for `program`, either of which may be -1 for none, and nothing else. */
static int swap_xdp(int ifindex, uint32_t mode, int expected, int program, struct refusal *refusal)
{
	struct netlink_request request = { .refusal = refusal };
	struct ifinfomsg *link = netlink_begin(&request, RTM_SETLINK, 0, sizeof(*link));
	struct nlattr *xdp = mnl_attr_nest_start(request.header, IFLA_XDP);

	link->ifi_index = ifindex;
	mnl_attr_put_u32(request.header, IFLA_XDP_FD, program);
	mnl_attr_put_u32(request.header, IFLA_XDP_EXPECTED_FD, expected);
	mnl_attr_put_u32(request.header, IFLA_XDP_FLAGS, mode | XDP_FLAGS_REPLACE);
	mnl_attr_nest_end(request.header, xdp);
	return netlink_send(&request);
}

static int link_xdp(int ifindex, uint32_t mode, int program, struct refusal *refusal)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = mode);
	int link = bpf_link_create(program, ifindex, BPF_XDP, &options);

	if (link == -EBUSY || link == -EEXIST)
		snprintf(refusal->text, sizeof(refusal->text), "another XDP program is attached");
	/* bpf() gives only a number, so ask the same of netlink to hear the driver's words. */
	else if (link < 0 && !swap_xdp(ifindex, mode, -1, program, refusal))
		swap_xdp(ifindex, mode, program, -1, NULL);
	return link;
}

static struct clsact_filter filter_of(const struct hook *hook)
{
	return (struct clsact_filter){ hook->ifindex, hook->egress, hook->owner, hook->pinned,
				       hook->made_qdisc };
}

static int put_filter(struct hook *hook, int program, struct refusal *refusal)
{
	struct clsact_filter filter = filter_of(hook);
	int error = clsact_attach(&filter, program, refusal);

	hook->made_qdisc = filter.made_qdisc;
	return error;
}

static int with_reason(int result, struct refusal *refusal)
{
	if (result >= 0)
		return 0;
	if (!refusal->text[0])
		snprintf(refusal->text, sizeof(refusal->text), "%s", strerror(-result));
	return result;
}

int hook_attach(struct hook *hook, enum hook_kind kind, int program, struct refusal *refusal)
{
	uint32_t mode = kind == HOOK_NATIVE ? XDP_FLAGS_DRV_MODE : XDP_FLAGS_SKB_MODE;
	int result;

	refusal->text[0] = '\0';
	if (kind == HOOK_CLSACT)
		result = put_filter(hook, program, refusal);
	else if (kind == HOOK_TCX)
		result = hook->link = link_tcx(hook->ifindex, hook->egress, program);
	else
		result = hook->link = link_xdp(hook->ifindex, mode, program, refusal);
	hook->kind = result < 0 ? HOOK_NONE : kind;
	return with_reason(result, refusal);
}

int hook_update(struct hook *hook, int program, struct refusal *refusal)
{
	refusal->text[0] = '\0';
	return with_reason(hook->kind == HOOK_CLSACT ? put_filter(hook, program, refusal)
						     : bpf_link_update(hook->link, program, NULL),
			   refusal);
}

void hook_leave(struct hook *hook)
{
	if (hook->kind != HOOK_NONE && hook->kind != HOOK_CLSACT)
		close(hook->link);
	hook->kind = HOOK_NONE;
}

void hook_detach(struct hook *hook)
{
	struct clsact_filter filter = filter_of(hook);

	/* Closing would do only in time, and only if nobody else holds the link. */
	if (hook->kind == HOOK_CLSACT)
		clsact_detach(&filter);
	else if (hook->kind != HOOK_NONE)
		bpf_link_detach(hook->link);
	hook_leave(hook);
}
