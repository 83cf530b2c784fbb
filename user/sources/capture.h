/* A capture file, opened through libpcap, and the words for what can be wrong with one. */
#pragma once

#include <pcap/pcap.h>

#include "sources/input.h"
#include "sources/link.h"

struct capture {
	pcap_t *pcap;
	const struct link_type *link;
	struct input input;
};

/* 0, or -1 after a message. See input_open() for the arguments. */
int capture_open(struct capture *capture, const char *path, const volatile sig_atomic_t *stop);
/* Judges the result of pcap_loop(). 0 for a capture that was whole, or -1 after a message. */
int capture_check_end(struct capture *capture, int result, uint64_t packets);
void capture_close(struct capture *capture);
