/* Writing to an inherited descriptor without being held up by its reader. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct outlet {
	int fd;
	bool own;
	bool socket;
	size_t write_limit; /* the most that one write may be given */
};

/* If `may_block` is false, a write that follows outlet_await() returns at once. */
struct outlet outlet_open(int fd, bool may_block);
/* Whether a write will get an answer. `timeout_ms` is as for poll(). */
bool outlet_await(const struct outlet *outlet, int timeout_ms);
ssize_t outlet_write(const struct outlet *outlet, const void *bytes, size_t length);
void outlet_close(const struct outlet *outlet);

/* Keeps a socket or a map from taking the number of a closed stdout or stderr. */
void outlet_reserve(int fd);
bool outlet_is_closed(int fd);
