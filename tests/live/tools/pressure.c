/*
 * Sends the packets of the stress tests, and prints how many belong to real flows and how many not.
 *
 *   pressure flood IFACE FLOWS PACKETS    real flows go on amid PACKETS of junk
 *   pressure duel IFACE IFACE FLOWS TURNS two CPUs send one direction each of the same flows
 */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "../../bench/tools/sequence.h"
#include "util/memory.h"

enum {
	BATCH = 32,
	JUNK_PER_REAL = 16,
	PACKETS_PER_TURN = 8,
	PAYLOAD_AT = 42,
};

struct sender {
	int socket;
	unsigned queued;
	uint64_t sent;
	uint8_t frames[BATCH][FRAME_LONG];
	struct iovec vectors[BATCH];
	struct mmsghdr messages[BATCH];
};

static struct sender *open_sender(const char *interface)
{
	struct sockaddr_ll to = { .sll_family = AF_PACKET,
				  .sll_ifindex = (int)if_nametoindex(interface) };
	struct sender *sender = allocate(1, sizeof(*sender));

	sender->socket = socket(AF_PACKET, SOCK_RAW, 0);
	if (!to.sll_ifindex || bind(sender->socket, (void *)&to, sizeof(to)))
		err(1, "%s", interface);
	return sender;
}

/* A frame that the veth had no room for never reached the observer, so it is sent again. */
static void flush(struct sender *sender)
{
	for (unsigned done = 0; done < sender->queued;) {
		int sent =
			sendmmsg(sender->socket, sender->messages + done, sender->queued - done, 0);

		if (sent < 0 && errno != ENOBUFS)
			err(1, "sendmmsg");
		done += sent < 0 ? 0 : sent;
	}
	sender->sent += sender->queued;
	sender->queued = 0;
}

static uint8_t *queue(struct sender *sender, struct step step)
{
	unsigned at;

	if (sender->queued == BATCH)
		flush(sender);
	at = sender->queued++;
	write_frame(sender->frames[at], step);
	sender->vectors[at] = (struct iovec){ sender->frames[at], frame_length(step) };
	sender->messages[at].msg_hdr =
		(struct msghdr){ .msg_iov = &sender->vectors[at], .msg_iovlen = 1 };
	return sender->frames[at];
}

static struct sequence marked_flows(uint32_t flows)
{
	return (struct sequence){ .kind = MARKED,
				  .flows = flows,
				  .sent = allocate(flows, sizeof(uint32_t)) };
}

/* Junk takes turns: an Initial, then random bytes, each from an address and port of its own. */
static void flood(const char *interface, uint32_t flows, uint32_t packets)
{
	struct sequence real = marked_flows(flows), junk = { .kind = FLOOD, .opened = flows };
	struct sender *sender = open_sender(interface);

	for (uint32_t i = 0; i < 10 * flows; i++)
		queue(sender, next_step(&real));
	for (uint32_t i = 0; i < packets; i++) {
		uint8_t *frame = queue(sender, next_step(&junk));

		for (int at = 0; i % 2 && at < 32; at++)
			frame[PAYLOAD_AT + at] = draw(&junk, 256);
		if (i % JUNK_PER_REAL == 0)
			queue(sender, next_step(&real));
	}
	flush(sender);
	printf("%" PRIu64 " %u\n", sender->sent - packets, packets);
}

struct duellist {
	struct sender *sender;
	bool to_client;
	uint32_t flows, turns;
};

static pthread_barrier_t start_together;

static void take_cpu(bool second)
{
	cpu_set_t allowed, one = { 0 };
	int cpu = -1;

	if (sched_getaffinity(0, sizeof(allowed), &allowed) || CPU_COUNT(&allowed) < 2)
		errx(1, "a duel needs two CPUs");
	for (int skip = second; skip >= 0; skip -= CPU_ISSET(cpu, &allowed))
		cpu++;
	CPU_SET(cpu, &one);
	sched_setaffinity(0, sizeof(one), &one);
}

/*
 * Each turn opens a batch of flows from both sides at once. The batches are drawn at random, so
 * some find their flows live, some gone, and some in the midst of expiry.
 */
static void *fight(void *argument)
{
	struct duellist *self = argument;
	struct sequence order = { 0 }, bits = { .kind = PROTECTED, .random = self->to_client };

	take_cpu(self->to_client);
	for (uint32_t turn = 0; turn < self->turns; turn++) {
		uint32_t first = draw(&order, self->flows / BATCH) * BATCH;

		pthread_barrier_wait(&start_together);
		for (uint32_t i = 0; i < BATCH * PACKETS_PER_TURN; i++) {
			struct step step =
				short_step(&bits, first + i % BATCH, self->to_client, false, 0);

			if (i < BATCH)
				step.first_byte = 0xc0;
			queue(self->sender, step);
		}
		flush(self->sender);
	}
	return NULL;
}

static void duel(char **interfaces, uint32_t flows, uint32_t turns)
{
	struct duellist client = { open_sender(interfaces[0]), false, flows, turns };
	struct duellist server = { open_sender(interfaces[1]), true, flows, turns };
	pthread_t thread;

	pthread_barrier_init(&start_together, NULL, 2);
	if (pthread_create(&thread, NULL, fight, &server))
		errx(1, "no second thread");
	fight(&client);
	pthread_join(thread, NULL);
	printf("%" PRIu64 " 0\n", client.sender->sent + server.sender->sent);
}

int main(int argc, char **argv)
{
	if (argc == 5 && !strcmp(argv[1], "flood"))
		flood(argv[2], strtoul(argv[3], NULL, 10), strtoul(argv[4], NULL, 10));
	else if (argc == 6 && !strcmp(argv[1], "duel"))
		duel(argv + 2, strtoul(argv[4], NULL, 10), strtoul(argv[5], NULL, 10));
	else
		errx(2, "usage: pressure flood IFACE FLOWS PACKETS | duel IFACE IFACE FLOWS TURNS");
	return 0;
}
