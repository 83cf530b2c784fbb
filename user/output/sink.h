/*
 * The way to stdout. For a capture it waits as long as it takes. For live traffic it holds a
 * bounded backlog, and past that drops whole records, so that measuring goes on.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "util/text.h"

enum worth {
	WORTH_LITTLE, /* a later record says as much: the first to be dropped */
	WORTH_MUCH,
};

struct sink;

/* Adds to `*dropped` for each record that is lost. Null after a message. */
struct sink *sink_open(int fd, bool live, uint64_t *dropped);
/* Takes the record, and empties `record` for the next. */
void sink_put(struct sink *sink, struct text *record, enum worth worth);
/* Ends a round. 0, or -1 after a message. */
int sink_flush(struct sink *sink);
/* The program is ending: from now on, waits for as long as the reader keeps reading. */
void sink_linger(struct sink *sink);
/* Drops the backlog, and says how many records were lost in all. */
void sink_close(struct sink *sink);
