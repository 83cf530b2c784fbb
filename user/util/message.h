/* One-line messages on stderr. */
#pragma once

enum exit_status {
	EXIT_OK = 0,
	EXIT_FAILED = 1,
	EXIT_USAGE = 2,
};

void message(const char *format, ...) __attribute__((format(printf, 1, 2)));
/*
 * For a process that has work to go on with. From now on, a message that stderr does not take
 * in time is dropped, and the next one that gets through says how many were.
 */
void message_never_block(void);

/* Says what went wrong and what to do about it, and is -1. */
#define fail(...) (message(__VA_ARGS__), -1)
