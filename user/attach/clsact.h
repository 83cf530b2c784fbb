/*
 * tc filters, for kernels before 6.6, which have no links for tc. A filter outlives its process,
 * so each carries the number of its observer, and those of dead observers are swept away.
 */
#pragma once

#include <stdbool.h>

#include "attach/netlink.h"

struct clsact_filter {
	int ifindex;
	bool egress;
	uint32_t owner; /* the observer's number, which becomes the filter's handle */
	bool pinned;    /* never taken for a leftover */
	bool made_qdisc;
};

/* Marks `owner` as alive for as long as the returned descriptor is open. */
int clsact_claim(uint32_t owner);
/* Replaces the owner's filter at one stroke if there is one. 0, or a negative errno. */
int clsact_attach(struct clsact_filter *filter, int program, struct refusal *refusal);
void clsact_detach(const struct clsact_filter *filter);
/* Removes the filters of observers that were killed, and returns how many. */
int clsact_sweep(int ifindex);
