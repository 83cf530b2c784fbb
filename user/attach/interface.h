/* What the kernel knows of a network interface. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum framing {
	FRAMING_ETHERNET,
	FRAMING_RAW_IP, /* tun, PPP, WireGuard, IP tunnels */
	FRAMING_OTHER,
};

struct interface {
	const char *name;
	int index;  /* 0: there is none of this name */
	int master; /* the index of its bridge or bond; 0: none */
	int link;   /* that of the interface below it, or of its peer; 0: none */
	uint32_t mtu;
	enum framing framing;
	bool running;
	bool loopback;
};

struct interface interface_look_up(const char *name);
/* Whether its hardware drops the frames of VLANs that the host has not joined. */
bool interface_filters_vlans(const struct interface *interface);
/* Whether what arrives at `lower` goes on to arrive at `upper`. */
bool interface_feeds(const struct interface *lower, const struct interface *upper);
