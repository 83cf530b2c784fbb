/*
 * A client and a server that mark spin, Q and L, and the wires between them. Runs until killed.
 *
 *     lossy_path CLIENT_FD SERVER_FD [LEFT_FD,RIGHT_FD,DELAY_US,RIGHTWARD,LEFTWARD]...
 *
 * The ends are connected UDP sockets. A wire joins two packet sockets, and loses one short-header
 * packet in every RIGHTWARD or LEFTWARD, so that any stretch of time has the same, known loss.
 *
 * A wire takes longer than DELAY_US whenever this program is kept from the CPU. So each spin edge
 * that it delivers makes a line of output: the wire's number, the direction (0 is rightward), and
 * the microseconds since the hop before sent the packet.
 */
#include <quicscope/marker.h>
#include <sched.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#define MAX_LANES 8
#define QUEUE 512
#define PACKET_BYTES 1200
#define PACKET_GAP_US 500
#define PAYLOAD_AT 42 /* in a frame */
#define LONG_HEADER 0x80

enum long_type {
	INITIAL = 0xc0,
	HANDSHAKE = 0xe0
};

/* One direction of a wire. */
struct lane {
	int from, to;
	long delay_us, lose_every, carried;
	bool spin; /* of the latest packet delivered */
	unsigned int head, tail;
	struct frame {
		uint64_t due_us;
		ssize_t length;
		uint8_t bytes[1514];
	} queue[QUEUE];
};

struct packet {
	uint8_t first;
	uint8_t cid[8];
	uint64_t number;
	uint64_t missed;  /* of the peer's packets; stands in for ACK frames */
	uint64_t sent_us; /* by the latest hop, an end or a wire */
	uint8_t padding[PACKET_BYTES - 40];
};

struct peer {
	int fd;
	bool client;
	struct qs_marker marker;
	uint64_t due_us; /* of the next packet; 0 during the handshake */
	uint64_t sent, received, missed, lost;
};

static const uint8_t layout[3] = { QS_MARK_SPIN, QS_MARK_Q, QS_MARK_L };
static struct lane lanes[MAX_LANES];

static uint64_t now_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

static bool has_short_header(const struct frame *frame)
{
	return frame->length >= PACKET_BYTES && !(frame->bytes[PAYLOAD_AT] & LONG_HEADER);
}

static void time_hop(struct lane *lane, struct frame *frame)
{
	uint8_t *payload = frame->bytes + PAYLOAD_AT;
	bool spin = qs_marker_decode(layout, *payload) & QS_MARK_SPIN;
	uint64_t before_us, sent_us = now_us();
	int number = (int)(lane - lanes);

	memcpy(&before_us, payload + offsetof(struct packet, sent_us), sizeof(before_us));
	memcpy(payload + offsetof(struct packet, sent_us), &sent_us, sizeof(sent_us));
	if (spin != lane->spin)
		printf("%d %d %ld\n", number / 2, number % 2, (long)(sent_us - before_us));
	lane->spin = spin;
}

static void carry(struct lane *lane)
{
	while (lane->tail - lane->head < QUEUE) {
		struct frame *frame = &lane->queue[lane->tail % QUEUE];

		frame->length = recv(lane->from, frame->bytes, sizeof(frame->bytes), MSG_DONTWAIT);
		if (frame->length < 0)
			break;
		frame->due_us = now_us() + lane->delay_us;
		if (!has_short_header(frame) || ++lane->carried % lane->lose_every)
			lane->tail++;
	}
	for (; lane->head != lane->tail; lane->head++) {
		struct frame *frame = &lane->queue[lane->head % QUEUE];

		if (frame->due_us > now_us())
			break;
		if (has_short_header(frame))
			time_hop(lane, frame);
		send(lane->to, frame->bytes, frame->length, 0);
	}
}

static void send_long(const struct peer *peer, enum long_type type)
{
	uint8_t bytes[PACKET_BYTES] = { type, 0, 0, 0, 1, [5] = 8, [14] = 8 };
	size_t at = type == INITIAL ? 24 : 23, rest = sizeof(bytes) - at - 2;

	memset(bytes + 6, 'a' + peer->client, 8);
	memset(bytes + 15, 'a' + !peer->client, 8);
	bytes[at] = 0x40 | rest >> 8;
	bytes[at + 1] = (uint8_t)rest;
	send(peer->fd, bytes, sizeof(bytes), 0);
}

static void shake_hands(struct peer *peer, enum long_type received)
{
	if (received == INITIAL)
		send_long(peer, peer->client ? HANDSHAKE : INITIAL);
	if (peer->client || received == HANDSHAKE)
		peer->due_us = now_us();
}

static void converse(struct peer *peer)
{
	struct packet packet;

	while (recv(peer->fd, &packet, sizeof(packet), MSG_DONTWAIT) > 0) {
		if (packet.first & LONG_HEADER) {
			shake_hands(peer, packet.first);
			continue;
		}
		peer->missed = packet.number - peer->received++;
		for (; peer->lost < packet.missed; peer->lost++)
			qs_marker_lost(&peer->marker, 0);
		qs_marker_receive(&peer->marker, qs_marker_decode(layout, packet.first),
				  packet.number, now_us());
	}
	if (!peer->due_us || peer->due_us > now_us())
		return;
	packet = (struct packet){
		.first = 0x40 | qs_marker_encode(layout, qs_marker_send(&peer->marker, now_us())),
		.number = peer->sent++,
		.missed = peer->missed,
		.sent_us = now_us(),
	};
	memset(packet.cid, 'a' + peer->client, sizeof(packet.cid));
	send(peer->fd, &packet, sizeof(packet), 0);
	peer->due_us = now_us() + PACKET_GAP_US;
}

static long take_number(char **text)
{
	long number = strtol(*text, text, 10);

	*text += **text == ',';
	return number;
}

static void lay_wire(struct lane wire[2], char *text)
{
	wire[0].from = wire[1].to = (int)take_number(&text);
	wire[0].to = wire[1].from = (int)take_number(&text);
	wire[0].delay_us = wire[1].delay_us = take_number(&text);
	wire[0].lose_every = take_number(&text);
	wire[1].lose_every = take_number(&text);
}

int main(int argc, char **argv)
{
	struct peer peers[2] = { { .client = true }, { .client = false } };
	int lane_count = 2 * (argc - 3);

	if (lane_count <= 0 || lane_count > MAX_LANES)
		return 2;
	for (int i = 0; i < 2; i++) {
		peers[i].fd = (int)take_number(&argv[1 + i]);
		qs_marker_init(&peers[i].marker, &(struct qs_marker_options){ .client = !i });
	}
	for (int i = 0; i < lane_count; i += 2)
		lay_wire(&lanes[i], argv[3 + i / 2]);
	/* On a busy machine, waiting for the CPU would add to the delay. */
	if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ .sched_priority = 1 }))
		perror("lossy_path: delays may be longer than asked: SCHED_FIFO");
	send_long(&peers[0], INITIAL);
	for (;;) {
		converse(&peers[0]);
		converse(&peers[1]);
		for (int i = 0; i < lane_count; i++)
			carry(&lanes[i]);
		fflush(stdout);
		nanosleep(&(struct timespec){ .tv_nsec = 100000 }, NULL);
	}
}
