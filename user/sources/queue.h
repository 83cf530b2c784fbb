/* Holds copies of a few packets, so that the memory that they will need is fetched meanwhile. */
#pragma once

#include <pcap/pcap.h>
#include <stdbool.h>
#include <string.h>

#include "engine/engine.h"

enum {
	QUEUE_PACKETS = EXPECT_AHEAD,
	QUEUE_PACKET_BYTES = 2048,
};

struct queued {
	struct pcap_pkthdr header;
	uint8_t bytes[QUEUE_PACKET_BYTES];
};

struct queue {
	uint32_t pushed, popped;
	struct queued packets[QUEUE_PACKETS];
};

static inline bool queue_is_full(const struct queue *queue)
{
	return queue->pushed - queue->popped == QUEUE_PACKETS;
}

/* Wants a queue that is not full, and a packet of at most QUEUE_PACKET_BYTES. */
static inline void queue_push(struct queue *queue, const struct pcap_pkthdr *header,
			      const uint8_t *bytes)
{
	struct queued *queued = &queue->packets[queue->pushed++ % QUEUE_PACKETS];

	queued->header = *header;
	memcpy(queued->bytes, bytes, header->caplen);
}

/* The oldest packet, valid until the next push; null if there is none. */
static inline const struct queued *queue_pop(struct queue *queue)
{
	if (queue->pushed == queue->popped)
		return NULL;
	return &queue->packets[queue->popped++ % QUEUE_PACKETS];
}
