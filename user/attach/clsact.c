#include "attach/clsact.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

#include "util/memory.h"

#define FILTER_NAME "quicscope"
#define PINNED_FILTER_NAME "quicscope-pinned"

enum {
	LAST_PRIORITY = 16
};

/* The filters on one side of an interface. */
struct listing {
	unsigned total;
	unsigned ours;
	struct {
		uint32_t owner, priority;
		bool pinned;
	} found[32];
};

/* An abstract socket name belongs to one network namespace and goes with its process. */
int clsact_claim(uint32_t owner)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int length = snprintf(address.sun_path + 1, sizeof(address.sun_path) - 1, FILTER_NAME "/%u",
			      owner);
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	if (fd < 0 ||
	    !bind(fd, (void *)&address, offsetof(struct sockaddr_un, sun_path) + 1 + length))
		return fd;
	close(fd);
	return -1;
}

static bool is_dead(uint32_t owner)
{
	int claim = clsact_claim(owner);

	if (claim >= 0)
		close(claim);
	return claim >= 0;
}

static bool has_text(const struct nlattr *attribute, const char *text)
{
	return attribute && !strcmp(mnl_attr_get_str(attribute), text);
}

static int change_qdisc(int ifindex, uint16_t type, uint16_t flags, struct refusal *refusal)
{
	struct netlink_request request = { .refusal = refusal };
	struct tcmsg *qdisc = netlink_begin(&request, type, flags, sizeof(*qdisc));

	qdisc->tcm_ifindex = ifindex;
	qdisc->tcm_parent = TC_H_CLSACT;
	qdisc->tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0);
	mnl_attr_put_strz(request.header, TCA_KIND, "clsact");
	return netlink_send(&request);
}

static void begin_filter(struct netlink_request *request, uint16_t type, uint16_t flags,
			 const struct clsact_filter *filter, uint32_t priority)
{
	struct tcmsg *header = netlink_begin(request, type, flags, sizeof(*header));

	header->tcm_ifindex = filter->ifindex;
	header->tcm_parent =
		TC_H_MAKE(TC_H_CLSACT, filter->egress ? TC_H_MIN_EGRESS : TC_H_MIN_INGRESS);
	if (!priority)
		return;
	header->tcm_handle = filter->owner;
	header->tcm_info = TC_H_MAKE(priority << 16, htons(ETH_P_ALL));
	mnl_attr_put_strz(request->header, TCA_KIND, "bpf");
}

static void list_filter(const struct nlmsghdr *reply, void *context)
{
	const struct tcmsg *header = mnl_nlmsg_get_payload(reply);
	const struct nlattr *name = netlink_find_nested(
		netlink_find(reply, sizeof(*header), TCA_OPTIONS), TCA_BPF_NAME);
	struct listing *listing = context;

	listing->total++;
	if (!has_text(netlink_find(reply, sizeof(*header), TCA_KIND), "bpf") ||
	    !(has_text(name, FILTER_NAME) || has_text(name, PINNED_FILTER_NAME)) ||
	    listing->ours == ARRAY_SIZE(listing->found))
		return;
	listing->found[listing->ours].owner = header->tcm_handle;
	listing->found[listing->ours].priority = header->tcm_info >> 16;
	listing->found[listing->ours++].pinned = has_text(name, PINNED_FILTER_NAME);
}

static struct listing list_filters(int ifindex, bool egress)
{
	struct clsact_filter side = { .ifindex = ifindex, .egress = egress };
	struct listing listing = { 0 };
	struct netlink_request request = { .on_reply = list_filter, .context = &listing };

	begin_filter(&request, RTM_GETTFILTER, NLM_F_DUMP, &side, 0);
	netlink_send(&request);
	return listing;
}

/* 0 where the filter is not there. */
static uint32_t priority_of(const struct clsact_filter *filter)
{
	struct listing listing = list_filters(filter->ifindex, filter->egress);

	for (unsigned i = 0; i < listing.ours; i++)
		if (listing.found[i].owner == filter->owner)
			return listing.found[i].priority;
	return 0;
}

static int put_filter(const struct clsact_filter *filter, uint32_t priority, uint16_t flags,
		      int program, struct refusal *refusal)
{
	struct netlink_request request = { .refusal = refusal };
	struct nlattr *options;

	begin_filter(&request, RTM_NEWTFILTER, NLM_F_CREATE | flags, filter, priority);
	options = mnl_attr_nest_start(request.header, TCA_OPTIONS);
	mnl_attr_put_u32(request.header, TCA_BPF_FD, program);
	mnl_attr_put_strz(request.header, TCA_BPF_NAME,
			  filter->pinned ? PINNED_FILTER_NAME : FILTER_NAME);
	mnl_attr_put_u32(request.header, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
	mnl_attr_nest_end(request.header, options);
	return netlink_send(&request);
}

static int provide_qdisc(struct clsact_filter *filter, struct refusal *refusal)
{
	int error = change_qdisc(filter->ifindex, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, refusal);

	filter->made_qdisc = !error;
	if (error != -EEXIST)
		return error;
	/*
	 * The older ingress qdisc takes the same place, and would run an egress filter on ingress.
	 * A change of nothing tells them apart: the kernel refuses it if the kind is another.
	 */
	if (!filter->egress || !change_qdisc(filter->ifindex, RTM_NEWQDISC, 0, NULL))
		return 0;
	snprintf(refusal->text, sizeof(refusal->text),
		 "its ingress qdisc leaves no room for clsact");
	return error;
}

int clsact_attach(struct clsact_filter *filter, int program, struct refusal *refusal)
{
	uint32_t priority = priority_of(filter);
	int error;

	if (priority)
		return put_filter(filter, priority, NLM_F_REPLACE, program, refusal);
	error = provide_qdisc(filter, refusal);
	if (error)
		return error;
	/*
	 * Come as early as can be, since a filter ahead may end the search. A priority that
	 * another classifier or protocol holds is refused as invalid.
	 */
	do
		error = put_filter(filter, ++priority, NLM_F_EXCL, program, refusal);
	while (error == -EINVAL && priority < LAST_PRIORITY);
	if (error)
		clsact_detach(filter);
	return error;
}

void clsact_detach(const struct clsact_filter *filter)
{
	struct netlink_request request = { 0 };
	uint32_t priority = priority_of(filter);

	if (priority) {
		begin_filter(&request, RTM_DELTFILTER, 0, filter, priority);
		netlink_send(&request);
	}
	if (filter->made_qdisc && !list_filters(filter->ifindex, false).total &&
	    !list_filters(filter->ifindex, true).total)
		change_qdisc(filter->ifindex, RTM_DELQDISC, 0, NULL);
}

int clsact_sweep(int ifindex)
{
	int removed = 0;

	for (int egress = 0; egress < 2; egress++) {
		struct listing listing = list_filters(ifindex, egress);

		for (unsigned i = 0; i < listing.ours; i++) {
			if (listing.found[i].pinned || !is_dead(listing.found[i].owner))
				continue;
			clsact_detach(&(struct clsact_filter){ .ifindex = ifindex,
							       .egress = egress,
							       .owner = listing.found[i].owner });
			removed++;
		}
	}
	return removed;
}
