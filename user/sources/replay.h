/* Feeds a capture to an engine, on the capture's own clock. */
#pragma once

#include "commands/session.h"

enum replay_result {
	REPLAY_FAILED = -1, /* after a message; there is nothing more to report */
	REPLAY_DONE = 0,    /* at the end of the capture, or at SIGINT or SIGTERM */
	REPLAY_CUT_OFF = 1, /* after a message; the results so far hold */
};

/* The engine that --engine names, configured for a replay. Null after a message. */
struct engine *replay_engine_open(const struct options *options);

/*
 * Reads the first operand and advances the session, which has been started. Returns an
 * enum replay_result, and in `last` the time to finish the session with.
 */
int replay_capture(const struct options *options, struct session *session, struct engine *engine,
		   struct instant *last);
