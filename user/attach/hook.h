/* One program at one place of one interface. No hook ever replaces another's program. */
#pragma once

#include <stdbool.h>

#include "attach/netlink.h"

enum hook_kind {
	HOOK_NONE,
	HOOK_NATIVE,
	HOOK_GENERIC,
	HOOK_TCX,
	HOOK_CLSACT,
	HOOK_KINDS,
};

struct hook {
	enum hook_kind kind;
	int ifindex;
	bool egress;
	int link;       /* a descriptor, for all kinds but clsact */
	uint32_t owner; /* these three are for clsact */
	bool pinned;
	bool made_qdisc;
};

static inline bool hook_is_xdp(enum hook_kind kind)
{
	return kind == HOOK_NATIVE || kind == HOOK_GENERIC;
}

/* HOOK_TCX or HOOK_CLSACT, whichever is the best that this kernel has. */
enum hook_kind hook_tc_kind(int tc_program);

/* Each returns 0, or a negative errno and the reason. */
int hook_attach(struct hook *hook, enum hook_kind kind, int program, struct refusal *refusal);
/* No packet is missed or seen twice in the change. */
int hook_update(struct hook *hook, int program, struct refusal *refusal);

void hook_detach(struct hook *hook);
/* Lets go of a pinned hook, which stays in place. */
void hook_leave(struct hook *hook);
