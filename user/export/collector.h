/* IPFIX messages to a collector over UDP, with the templates repeated (RFC 7011 8.4). */
#pragma once

#include "export/elements.h"

/* What fits beside the headers in a datagram that no IPv6 path fragments. */
#define IPFIX_SET_BYTES (1232 - 20)

struct collector {
	int fd;
	const char *name;
	bool paced;   /* a capture is read faster than collectors take its records */
	bool stalled; /* a send failed; until the owner clears this, no other waits */
	uint32_t records_sent;
	uint32_t messages_to_templates;
	time_t templates_due_s, quiet_until_s;
};

void collector_init(struct collector *collector, int fd, const char *name, bool paced);
/* One message with one set. False if it has not left this machine. */
bool collector_send(struct collector *collector, enum ipfix_set set, const struct text *records,
		    uint32_t count);
