#include "util/outlet.h"

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdint.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

/*
 * O_NONBLOCK on the descriptor itself would reach the shell, which shares the open file. So a
 * terminal is opened anew, a socket has MSG_DONTWAIT, and a pipe that polls writable takes
 * PIPE_BUF bytes at once and in one piece.
 */
struct outlet outlet_open(int fd, bool may_block)
{
	struct outlet outlet = { .fd = fd, .write_limit = SIZE_MAX };
	char terminal[PATH_MAX];
	struct stat status;
	int own = -1;

	if (may_block || fstat(fd, &status) || S_ISREG(status.st_mode))
		return outlet;
	if (!ttyname_r(fd, terminal, sizeof(terminal)))
		own = open(terminal, O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
	outlet.own = own >= 0;
	outlet.fd = outlet.own ? own : fd;
	outlet.socket = S_ISSOCK(status.st_mode);
	outlet.write_limit = PIPE_BUF;
	return outlet;
}

bool outlet_await(const struct outlet *outlet, int timeout_ms)
{
	struct pollfd room = { .fd = outlet->fd, .events = POLLOUT };

	return poll(&room, 1, timeout_ms) > 0;
}

ssize_t outlet_write(const struct outlet *outlet, const void *bytes, size_t length)
{
	return outlet->socket ? send(outlet->fd, bytes, length, MSG_DONTWAIT)
			      : write(outlet->fd, bytes, length);
}

void outlet_close(const struct outlet *outlet)
{
	if (outlet->own)
		close(outlet->fd);
}

/* The stand-in is read-only, so that writing to it still fails. */
void outlet_reserve(int fd)
{
	int stand_in = fcntl(fd, F_GETFL) < 0 ? open("/dev/null", O_RDONLY) : -1;

	if (stand_in < 0 || stand_in == fd)
		return;
	dup2(stand_in, fd);
	close(stand_in);
}

bool outlet_is_closed(int fd)
{
	int flags = fcntl(fd, F_GETFL);

	return flags < 0 || (flags & O_ACCMODE) == O_RDONLY;
}
