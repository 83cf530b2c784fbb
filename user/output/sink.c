#include "output/sink.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "util/memory.h"
#include "util/message.h"
#include "util/outlet.h"

enum {
	BATCH_BYTES = 64 << 10,
	BACKLOG_BYTES = 4 << 20,
	ROUND_PATIENCE_US = 500000, /* all the waiting of one round */
	EXIT_PATIENCE_US = 2000000, /* without a byte being read */
};

struct sink {
	struct outlet outlet;
	bool live;
	bool lingering;
	bool stalled; /* the patience ran out: no more attempts in this round */
	bool warned;
	int error;
	int64_t patience_us;
	uint64_t *dropped;

	struct text bytes;
	size_t written;
	size_t *ends; /* of each record in `bytes` */
	size_t first, count, capacity;
};

struct sink *sink_open(int fd, bool live, uint64_t *dropped)
{
	struct sink *sink;

	if (outlet_is_closed(fd)) {
		message("stdout is closed; send it to a file or a pipe, or use --format none");
		return NULL;
	}
	/* Either would end the program without a word, and without detaching. */
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sink = allocate(1, sizeof(*sink));
	sink->outlet = outlet_open(fd, !live);
	sink->live = live;
	sink->patience_us = ROUND_PATIENCE_US;
	sink->dropped = dropped;
	return sink;
}

static int64_t now_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000LL + now.tv_nsec / 1000;
}

static bool await_room(struct sink *sink)
{
	while (sink->patience_us > 0) {
		int64_t start_us = now_us();
		bool ready = outlet_await(&sink->outlet,
					  sink->live ? (int)(sink->patience_us / 1000) + 1 : -1);

		if (sink->live)
			sink->patience_us -= now_us() - start_us;
		if (ready)
			return true;
	}
	sink->stalled = true;
	return false;
}

/* Whole records, as many as one write may take; of a longer one, a part. */
static size_t next_write(const struct sink *sink)
{
	size_t last = sink->first, limit = sink->outlet.write_limit;
	size_t length;

	while (last + 1 < sink->count && sink->ends[last + 1] - sink->written <= limit)
		last++;
	length = sink->ends[last] - sink->written;
	return length < limit ? length : limit;
}

static void write_some(struct sink *sink)
{
	ssize_t done =
		outlet_write(&sink->outlet, sink->bytes.data + sink->written, next_write(sink));

	if (done < 0) {
		if (errno != EAGAIN && errno != EINTR)
			sink->error = errno;
		return;
	}
	sink->written += done;
	while (sink->first < sink->count && sink->ends[sink->first] <= sink->written)
		sink->first++;
	if (sink->lingering)
		sink->patience_us = EXIT_PATIENCE_US;
}

static void forget_written(struct sink *sink)
{
	sink->bytes.length -= sink->written;
	memmove(sink->bytes.data, sink->bytes.data + sink->written, sink->bytes.length);
	sink->count -= sink->first;
	for (size_t i = 0; i < sink->count; i++)
		sink->ends[i] = sink->ends[sink->first + i] - sink->written;
	sink->first = sink->written = 0;
}

static void drain(struct sink *sink)
{
	while (sink->first < sink->count && !sink->error && !sink->stalled && await_room(sink))
		write_some(sink);
	if (sink->written)
		forget_written(sink);
}

static void keep(struct sink *sink, const struct text *record)
{
	if (sink->count == sink->capacity) {
		sink->capacity = 2 * sink->capacity + 64;
		sink->ends = reallocate(sink->ends, sink->capacity, sizeof(*sink->ends));
	}
	text_add_bytes(&sink->bytes, record->data, record->length);
	sink->ends[sink->count++] = sink->bytes.length;
}

void sink_put(struct sink *sink, struct text *record, enum worth worth)
{
	size_t limit = worth == WORTH_MUCH ? BACKLOG_BYTES : BACKLOG_BYTES / 4;

	if (!record->length)
		return;
	if (sink->error || sink->bytes.length >= limit)
		++*sink->dropped;
	else
		keep(sink, record);
	text_clear(record);
	if (sink->bytes.length >= BATCH_BYTES)
		drain(sink);
}

static int explain_error(int error)
{
	if (error == EPIPE || error == ECONNRESET)
		return fail("stdout was closed by its reader; keep it open, or use --format none");
	if (error == ENOSPC || error == EDQUOT || error == EFBIG)
		return fail("cannot write to stdout: %s; free some space, or write elsewhere",
			    strerror(error));
	return fail("cannot write to stdout: %s; send it to a file or a pipe", strerror(error));
}

int sink_flush(struct sink *sink)
{
	drain(sink);
	if (sink->error)
		return explain_error(sink->error);
	if (sink->lingering)
		return 0;
	if (*sink->dropped && !sink->warned) {
		message("stdout is not read fast enough, so records are dropped and counted; "
			"read faster, or raise --interval");
		sink->warned = true;
	}
	sink->stalled = false;
	sink->patience_us = ROUND_PATIENCE_US;
	return 0;
}

void sink_linger(struct sink *sink)
{
	sink->lingering = true;
	sink->stalled = false;
	sink->patience_us = EXIT_PATIENCE_US;
	drain(sink);
}

void sink_close(struct sink *sink)
{
	*sink->dropped += sink->count;
	if (*sink->dropped && !sink->error)
		message("%" PRIu64 " records were dropped because stdout was not read in time",
			*sink->dropped);
	outlet_close(&sink->outlet);
	text_free(&sink->bytes);
	free(sink->ends);
	free(sink);
}
