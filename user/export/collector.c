#include "export/collector.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "util/message.h"

#define IPFIX_VERSION 10
#define OBSERVATION_DOMAIN 1
#define TEMPLATES_EVERY_S 10
#define TEMPLATES_EVERY_MESSAGES 256
#define COMPLAIN_EVERY_S 300
#define SEND_TIMEOUT_US 100000
#define PACE_MESSAGES 8
#define PACE_US 1000

struct message_head {
	uint16_t version, length;
	uint32_t export_time_s, sequence, domain;
	uint16_t set, set_length;
};

static time_t monotonic_s(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec;
}

void collector_init(struct collector *collector, int fd, const char *name, bool paced)
{
	struct timeval timeout = { .tv_usec = SEND_TIMEOUT_US };

	*collector = (struct collector){ .fd = fd, .name = name, .paced = paced };
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
}

static void note_failure(struct collector *collector, int error)
{
	collector->stalled = true;
	/* A collector that comes back has to learn the templates first. */
	collector->messages_to_templates = 0;
	if (monotonic_s() < collector->quiet_until_s)
		return;
	collector->quiet_until_s = monotonic_s() + COMPLAIN_EVERY_S;
	message("--ipfix: cannot send to %s: %s; check that the collector runs and can be reached",
		collector->name, strerror(error));
}

static bool send_set(struct collector *collector, enum ipfix_set set, const struct text *records)
{
	size_t length = sizeof(struct message_head) + records->length;
	struct message_head head = {
		.version = htons(IPFIX_VERSION),
		.length = htons(length),
		.export_time_s = htonl((uint32_t)time(NULL)),
		.sequence = htonl(collector->records_sent),
		.domain = htonl(OBSERVATION_DOMAIN),
		.set = htons(set),
		.set_length = htons(length - offsetof(struct message_head, set)),
	};
	struct iovec parts[] = { { &head, sizeof(head) }, { records->data, records->length } };
	struct msghdr datagram = { .msg_iov = parts, .msg_iovlen = 2 };

	while (sendmsg(collector->fd, &datagram, collector->stalled ? MSG_DONTWAIT : 0) < 0) {
		if (errno != EINTR) {
			note_failure(collector, errno);
			return false;
		}
	}
	return true;
}

static bool send_templates(struct collector *collector)
{
	struct text templates = { 0 };
	bool sent = false;

	elements_put_templates(&templates);
	/* The first error may be the refusal of an earlier message, and so be out of date. */
	for (int attempt = 0; attempt < 2 && !sent; attempt++)
		sent = send_set(collector, SET_TEMPLATES, &templates);
	text_free(&templates);
	if (sent) {
		collector->messages_to_templates = TEMPLATES_EVERY_MESSAGES;
		collector->templates_due_s = monotonic_s() + TEMPLATES_EVERY_S;
	}
	return sent;
}

bool collector_send(struct collector *collector, enum ipfix_set set, const struct text *records,
		    uint32_t count)
{
	bool due = !collector->messages_to_templates || monotonic_s() >= collector->templates_due_s;

	if ((due && !send_templates(collector)) || !send_set(collector, set, records))
		return false;
	collector->records_sent += count;
	if (--collector->messages_to_templates % PACE_MESSAGES == 0 && collector->paced)
		usleep(PACE_US);
	return true;
}
