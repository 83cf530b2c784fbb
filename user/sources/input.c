/* gzread() would wait for a full buffer, which holds back a live capture on a pipe. */
#include "sources/input.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio_ext.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/message.h"

enum {
	STOP_CHECK_MS = 100,
	GZIP_WINDOW_BITS = 16 + MAX_WBITS
};

/* 0 at the end, and after a problem. */
static size_t read_raw(struct input *input, void *into, size_t size)
{
	struct pollfd readable = { .fd = input->descriptor, .events = POLLIN };

	/* Another thread may take the signal, so a read that blocks would not be woken. */
	while (!*input->stop) {
		ssize_t count;

		if (input->may_block && poll(&readable, 1, STOP_CHECK_MS) <= 0)
			continue;
		count = read(input->descriptor, into, size);
		if (count >= 0) {
			input->done_bytes += (size_t)count;
			progress_update(&input->progress, input->done_bytes);
			return (size_t)count;
		}
		if (errno != EINTR && errno != EAGAIN) {
			input->problem = strerror(errno);
			break;
		}
	}
	return 0;
}

static size_t read_plain(struct input *input, char *into, size_t size)
{
	z_stream *zlib = &input->zlib;

	if (!zlib->avail_in)
		return read_raw(input, into, size);
	if (size > zlib->avail_in)
		size = zlib->avail_in;
	memcpy(into, zlib->next_in, size);
	zlib->next_in += size;
	zlib->avail_in -= size;
	return size;
}

/* Unpacks what has been read. Returns false if that gave nothing and more must be read. */
static bool unpack(struct input *input)
{
	z_stream *zlib = &input->zlib;
	int result;

	/* Like gzip, allow zeros after a member: block devices and tar pad with them. */
	while (!input->inside_member && zlib->avail_in && !*zlib->next_in) {
		zlib->next_in++;
		zlib->avail_in--;
	}
	result = inflate(zlib, Z_NO_FLUSH);
	if (result == Z_BUF_ERROR)
		return false;
	input->inside_member = result != Z_STREAM_END;
	if (result == Z_STREAM_END)
		inflateReset(zlib);
	else if (result != Z_OK)
		input->problem = "the gzip data is damaged";
	return true;
}

static size_t read_packed(struct input *input, char *into, size_t size)
{
	z_stream *zlib = &input->zlib;

	zlib->next_out = (Bytef *)into;
	zlib->avail_out = size;
	while (zlib->avail_out == size && !input->problem) {
		if (unpack(input))
			continue;
		zlib->next_in = input->ahead;
		zlib->avail_in = read_raw(input, input->ahead, sizeof(input->ahead));
		if (zlib->avail_in)
			continue;
		if (input->inside_member && !input->problem)
			input->problem = "the gzip data ends early";
		break;
	}
	return size - zlib->avail_out;
}

static ssize_t read_stream(void *cookie, char *into, size_t size)
{
	struct input *input = cookie;

	return (ssize_t)(input->packed ? read_packed : read_plain)(input, into, size);
}

static int close_stream(void *cookie)
{
	struct input *input = cookie;

	progress_erase(&input->progress);
	inflateEnd(&input->zlib);
	return close(input->descriptor);
}

/* The first bytes tell whether it is gzip; the name may not, and a pipe has none. */
static void read_magic(struct input *input)
{
	z_stream *zlib = &input->zlib;
	size_t count;

	do {
		count = read_raw(input, input->magic + zlib->avail_in,
				 sizeof(input->magic) - zlib->avail_in);
		zlib->avail_in += count;
	} while (count && zlib->avail_in < sizeof(input->magic));
	zlib->next_in = input->magic;
	input->packed = !memcmp(input->magic, "\x1f\x8b", 2);
}

static int open_descriptor(struct input *input, const char *path)
{
	bool is_stdin = !strcmp(path, "-");
	struct stat status;

	input->name = is_stdin ? "stdin" : path;
	if (is_stdin && isatty(STDIN_FILENO))
		return fail("stdin is a terminal: pipe a capture in, or name a file");
	input->descriptor = is_stdin ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
	if (input->descriptor < 0 || fstat(input->descriptor, &status))
		return fail("cannot open %s: %s; check %s", input->name, strerror(errno),
			    errno == EACCES ? "its permissions, or use sudo" : "the path");
	input->may_block = !S_ISREG(status.st_mode);
	progress_start(&input->progress, input->may_block ? 0 : (uint64_t)status.st_size);
	return 0;
}

FILE *input_open(struct input *input, const char *path, const volatile sig_atomic_t *stop)
{
	const cookie_io_functions_t functions = { .read = read_stream, .close = close_stream };
	FILE *stream = NULL;

	memset(input, 0, offsetof(struct input, ahead));
	input->stop = stop;
	if (open_descriptor(input, path))
		return NULL;
	if (inflateInit2(&input->zlib, GZIP_WINDOW_BITS) == Z_OK)
		stream = fopencookie(input, "r", functions);
	if (!stream) {
		close_stream(input);
		message("out of memory while opening %s", input->name);
		return NULL;
	}
	read_magic(input);
	setvbuf(stream, input->buffer, _IOFBF, sizeof(input->buffer));
	__fsetlocking(stream, FSETLOCKING_BYCALLER);
	return stream;
}
