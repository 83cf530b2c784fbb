/* A capture of all interfaces holds a packet once for each device that it crossed. */
#pragma once

#include "engine/engine.h"
#include "sources/link.h"

struct copies;

/* The caller frees it. */
struct copies *copies_open(void);

/* Whether this Ethernet frame is, or will be, in the capture in another place that counts. */
bool copies_is_spare(struct copies *copies, const struct link_header *header, const uint8_t *frame,
		     uint32_t captured, const struct instant *when);
