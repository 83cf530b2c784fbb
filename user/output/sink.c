#include "output/sink.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "util/memory.h"
#include "util/message.h"

enum {
	BATCH_BYTES = 64 << 10,
	BACKLOG_BYTES = 4 << 20,
	ROUND_PATIENCE_US = 500000, /* all the waiting of one round */
	EXIT_PATIENCE_US = 2000000, /* without a byte being read */
};

struct sink {
	int fd;
	int own_fd;
	bool live;
	bool socket;
	bool lingering;
	bool stalled; /* the patience ran out: no more attempts in this round */
	bool warned;
	int error;
	size_t write_limit;
	int64_t patience_us;
	uint64_t *dropped;

	struct text bytes;
	size_t written;
	size_t *ends; /* of each record in `bytes` */
	size_t first, count, capacity;
};

/*
 * O_NONBLOCK on stdout itself would reach the shell, which shares the open file. So a terminal
 * is opened anew, a socket has MSG_DONTWAIT, and a pipe that polls writable takes PIPE_BUF
 * bytes at once and in one piece.
 */
static void avoid_blocking(struct sink *sink, mode_t mode)
{
	char terminal[PATH_MAX];

	if (!ttyname_r(sink->fd, terminal, sizeof(terminal)))
		sink->own_fd = open(terminal, O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
	if (sink->own_fd >= 0)
		sink->fd = sink->own_fd;
	sink->socket = S_ISSOCK(mode);
	if (!S_ISREG(mode))
		sink->write_limit = PIPE_BUF;
}

struct sink *sink_open(int fd, bool live, uint64_t *dropped)
{
	struct sink *sink;
	struct stat status;

	if (fstat(fd, &status)) {
		message("stdout is closed; send it to a file or a pipe, or use --format none");
		return NULL;
	}
	/* Either would end the program without a word, and without detaching. */
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sink = allocate(1, sizeof(*sink));
	sink->fd = fd;
	sink->own_fd = -1;
	sink->live = live;
	sink->write_limit = SIZE_MAX;
	sink->patience_us = ROUND_PATIENCE_US;
	sink->dropped = dropped;
	if (live)
		avoid_blocking(sink, status.st_mode);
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
	struct pollfd room = { .fd = sink->fd, .events = POLLOUT };

	while (sink->patience_us > 0) {
		int64_t start_us = now_us();
		int ready = poll(&room, 1, sink->live ? (int)(sink->patience_us / 1000) + 1 : -1);

		if (sink->live)
			sink->patience_us -= now_us() - start_us;
		if (ready > 0)
			return true;
	}
	sink->stalled = true;
	return false;
}

/* Whole records, as many as one write may take; of a longer one, a part. */
static size_t next_write(const struct sink *sink)
{
	size_t last = sink->first;
	size_t length;

	while (last + 1 < sink->count && sink->ends[last + 1] - sink->written <= sink->write_limit)
		last++;
	length = sink->ends[last] - sink->written;
	return length < sink->write_limit ? length : sink->write_limit;
}

static void write_some(struct sink *sink)
{
	const char *from = sink->bytes.data + sink->written;
	size_t length = next_write(sink);
	ssize_t done = sink->socket ? send(sink->fd, from, length, MSG_DONTWAIT)
				    : write(sink->fd, from, length);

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

/* After 2>&1, a complaint about the stall would be stuck in it. */
static bool stderr_has_room(void)
{
	struct pollfd room = { .fd = STDERR_FILENO, .events = POLLOUT };

	return poll(&room, 1, 0) > 0;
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
	if (*sink->dropped && !sink->warned && stderr_has_room()) {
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
	if (*sink->dropped && !sink->error && stderr_has_room())
		message("%" PRIu64 " records were dropped because stdout was not read in time",
			*sink->dropped);
	if (sink->own_fd >= 0)
		close(sink->own_fd);
	text_free(&sink->bytes);
	free(sink->ends);
	free(sink);
}
