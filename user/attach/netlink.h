/* Requests to the kernel's routing netlink, which unlike bpf() says why it refuses. */
#pragma once

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

/* The kernel's own words for a failure. */
struct refusal {
	char text[160];
};

struct netlink_request {
	_Alignas(struct nlmsghdr) char buffer[512];
	struct nlmsghdr *header;
	void (*on_reply)(const struct nlmsghdr *reply, void *context);
	void *context;
	struct refusal *refusal; /* may be null */
};

/* Returns the request's family header, zeroed. */
void *netlink_begin(struct netlink_request *request, uint16_t type, uint16_t flags,
		    size_t family_header_size);
/* 0, or a negative errno. */
int netlink_send(struct netlink_request *request);

/* Both return null where there is none. `nest` may be null. */
const struct nlattr *netlink_find(const struct nlmsghdr *reply, size_t offset, uint16_t type);
const struct nlattr *netlink_find_nested(const struct nlattr *nest, uint16_t type);
