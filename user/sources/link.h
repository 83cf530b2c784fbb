/* The link-layer headers of captures, and their translation to Ethernet. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* What a link-layer header says. */
struct link_header {
	uint32_t size;
	uint16_t ethertype; /* 0: nothing that is followed */
	bool outgoing;      /* cooked captures only */
	uint32_t interface; /* the second cooked form only; else 0 */
};

struct link_type {
	int dlt;
	uint32_t min_bytes; /* a shorter packet ends inside this header */
	/* Null for Ethernet, which needs no translation. */
	struct link_header (*parse)(const uint8_t *packet);
	bool cooked; /* may hold a packet once for each device that it crossed */
};

/* Null for one that cannot be read. */
const struct link_type *link_type_find(int dlt);

/* libpcap's limit for these link types, and room for the Ethernet header. */
enum {
	LINK_FRAME_BYTES = 262144 + 14
};

/* Writes the packet, of at least `header->size` bytes, as Ethernet. Returns the new length. */
uint32_t link_to_ethernet(const struct link_header *header, const uint8_t *packet,
			  uint32_t captured, uint8_t frame[LINK_FRAME_BYTES]);
