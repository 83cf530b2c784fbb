/* The bytes of a file or of stdin, unpacked if they are gzip, as a stream for libpcap. */
#pragma once

#include <signal.h>
#include <stdio.h>
#include <zlib.h>

#include "sources/progress.h"

/* Large enough to make system calls rare, small enough to stay in the CPU's cache. */
enum {
	INPUT_BUFFER_BYTES = 128 << 10
};

struct input {
	const char *name;    /* for messages */
	const char *problem; /* why the stream ended early, if it did */
	uint64_t done_bytes; /* before unpacking */
	uint8_t magic[4];    /* the first bytes, before unpacking */
	struct progress progress;

	int descriptor;
	const volatile sig_atomic_t *stop;
	bool may_block;
	bool packed;
	bool inside_member; /* a gzip file is a series of members */
	z_stream zlib;      /* its input is what was read ahead, packed or not */
	uint8_t ahead[INPUT_BUFFER_BYTES];
	char buffer[INPUT_BUFFER_BYTES];
};

/*
 * "-" is stdin. The stream ends early once `*stop` is set, and closing it closes the input.
 * Null after a message.
 */
FILE *input_open(struct input *input, const char *path, const volatile sig_atomic_t *stop);
