/*
 * traffic MODE SUBJECT KIND IP FLOWS WARM_UP PACKETS
 *
 * Offers packets to an XDP program on interface probe0 and prints one figure. SUBJECT is nothing,
 * meter, or attached for the program that is there. WARM_UP packets come first and do not count.
 *
 *   warm     ns per packet under BPF_PROG_TEST_RUN, the driver's own cost included
 *   veth     ns per packet sent from feed0, by the kernel's run-time accounting
 *   forward  packets per second sent from feed0
 *   pair     packets per second of two CPUs, one direction each, over those of one CPU
 *   steady   gives every flow two packets a second, for PACKETS seconds, after printing a line
 *   pcap     writes the packets to stdout instead
 */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "harness.skel.h"
#include "sequence.h"
#include "util/memory.h"

enum {
	BATCH = 64,
	PCAP_PACKETS_PER_SECOND = 200000
};

static struct sequence sequence;
static struct harness *harness;
static struct step *steps;
static int subject_fd;

static double seconds_of(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

static double seconds(void)
{
	return seconds_of(CLOCK_MONOTONIC);
}

static void choose_subject(const char *name, uint64_t entries)
{
	int ifindex = (int)if_nametoindex("probe0"), zero = 0;
	uint32_t id = 0;

	harness = harness__open();
	if (!harness || bpf_map__set_max_entries(harness->maps.volumes, entries) ||
	    harness__load(harness))
		err(1, "harness");

	struct bpf_program *own = bpf_object__find_program_by_name(harness->obj, name);

	if (own ? !bpf_program__attach_xdp(own, ifindex) : bpf_xdp_query_id(ifindex, 0, &id))
		err(1, "probe0");
	subject_fd = own ? bpf_program__fd(own) : bpf_prog_get_fd_by_id(id);
	steps = mmap(NULL, sizeof(*steps) * LANES * STEPS_PER_LANE, PROT_READ | PROT_WRITE,
		     MAP_SHARED, bpf_map__fd(harness->maps.steps), 0);
	if (steps == MAP_FAILED ||
	    bpf_map_update_elem(bpf_map__fd(harness->maps.subject), &zero, &subject_fd, 0))
		err(1, "subject");
}

static double run_steps(uint32_t first, uint32_t count)
{
	uint32_t frame[FRAME_LONG / 4 + 1] = { first };
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame, .data_size_in = FRAME_LONG,
		    .repeat = (int)count);
	double began = seconds_of(CLOCK_THREAD_CPUTIME_ID);

	if (bpf_prog_test_run_opts(bpf_program__fd(harness->progs.drive), &run) ||
	    run.retval != XDP_PASS)
		errx(1, "the test run failed");
	return seconds_of(CLOCK_THREAD_CPUTIME_ID) - began;
}

static double run_warm(uint64_t packets)
{
	double spent = 0;

	for (uint32_t count; packets; packets -= count) {
		count = qs_min(packets, STEPS_PER_LANE);
		for (uint32_t i = 0; i < count; i++)
			steps[i] = next_step(&sequence);
		spent += run_steps(0, count);
	}
	return spent;
}

/* With the router's MAC address and a valid IPv4 checksum, so that it can be forwarded. */
static uint32_t write_wire_frame(uint8_t *frame)
{
	struct step step = next_step(&sequence);
	uint32_t sum = 0;

	frame[0] = frame[6] = 2;
	frame[5] = 1;
	write_frame(frame, step);
	for (int at = 14; at < 34; at += 2)
		sum += frame[at] << 8 | frame[at + 1];
	if (!step.ipv6)
		put16(frame + 24, ~((sum - 1) % 0xffff + 1));
	return frame_length(step);
}

static double send_frames(uint64_t packets)
{
	static uint8_t frames[BATCH][FRAME_LONG];
	struct iovec vectors[BATCH];
	struct mmsghdr messages[BATCH];
	struct sockaddr_ll feed = { .sll_family = AF_PACKET,
				    .sll_ifindex = (int)if_nametoindex("feed0") };
	int fd = socket(AF_PACKET, SOCK_RAW, 0);

	if (bind(fd, (void *)&feed, sizeof(feed)))
		err(1, "feed0");

	double began = seconds();

	for (uint64_t batch = 0; batch < packets / BATCH; batch++) {
		for (int i = 0; i < BATCH; i++) {
			vectors[i] = (struct iovec){ frames[i], write_wire_frame(frames[i]) };
			messages[i].msg_hdr =
				(struct msghdr){ .msg_iov = &vectors[i], .msg_iovlen = 1 };
		}
		if (sendmmsg(fd, messages, BATCH, 0) != BATCH)
			err(1, "sendmmsg");
	}
	began = seconds() - began;
	close(fd);
	return began;
}

static struct bpf_prog_info accounts(void)
{
	struct bpf_prog_info info = { 0 };
	uint32_t size = sizeof(info);

	if (bpf_obj_get_info_by_fd(subject_fd, &info, &size))
		err(1, "accounts");
	return info;
}

static double veth_ns(uint64_t packets)
{
	if (bpf_enable_stats(BPF_STATS_RUN_TIME) < 0)
		err(1, "statistics");

	struct bpf_prog_info before = accounts();

	send_frames(packets);

	struct bpf_prog_info after = accounts();

	return (double)(after.run_time_ns - before.run_time_ns) /
	       (double)(after.run_cnt - before.run_cnt);
}

/* A turn is half a spin period of every flow, so that the directions' edges still alternate. */
static uint32_t fill_turn(uint32_t turn)
{
	uint32_t count = qs_min(STEPS_PER_LANE, sequence.flows * SPIN_PERIOD / 4);

	for (uint32_t lane = 0; lane < LANES; lane++) {
		for (uint32_t i = 0; i < count; i++) {
			uint32_t flow = draw(&sequence, sequence.flows);

			steps[lane * STEPS_PER_LANE + i] =
				short_step(&sequence, flow, lane, (turn + 3 * lane) / 2 & 1,
					   sequence.sent[2 * flow + lane]++);
		}
	}
	return count;
}

static pthread_barrier_t barrier;
static uint32_t turn_steps;

static void pin_to(int cpu)
{
	cpu_set_t set = { 0 };

	CPU_SET(cpu, &set);
	if (sched_setaffinity(0, sizeof(set), &set))
		err(1, "CPU %d", cpu);
}

static void *second_cpu(void *unused)
{
	pin_to(1);
	for (;;) {
		pthread_barrier_wait(&barrier);
		run_steps(STEPS_PER_LANE, turn_steps);
		pthread_barrier_wait(&barrier);
	}
	return unused;
}

static double pair_ratio(uint64_t warm_up, uint64_t packets)
{
	double spent[2] = { 0 };
	uint64_t done = 0, turns[2] = { 0 };
	pthread_t thread;

	run_warm(2ULL * sequence.flows);
	pthread_barrier_init(&barrier, NULL, 2);
	pthread_create(&thread, NULL, second_cpu, NULL);
	pin_to(0);
	for (uint32_t turn = 0; done < warm_up + packets; turn++, done += 2ULL * turn_steps) {
		bool both = turn / 8 & 1;

		turn_steps = fill_turn(turn);

		double began = seconds();

		if (both)
			pthread_barrier_wait(&barrier);
		run_steps(0, turn_steps);
		if (both)
			pthread_barrier_wait(&barrier);
		else
			run_steps(STEPS_PER_LANE, turn_steps);
		spent[both] += done >= warm_up ? seconds() - began : 0;
		turns[both] += done >= warm_up;
	}
	return spent[0] / (double)turns[0] / (spent[1] / (double)turns[1]);
}

static void keep_steady(uint64_t duration_s)
{
	puts("steady");
	fflush(stdout);
	for (uint64_t half = 0; half < 2 * duration_s; half++) {
		for (uint32_t flow = 0; flow < sequence.flows; flow++)
			steps[flow] = flow_step(&sequence, flow);

		double left = 0.5 - run_steps(0, sequence.flows);

		usleep(left > 0 ? (useconds_t)(left * 1e6) : 0);
	}
}

static void write_pcap(uint64_t packets)
{
	static uint8_t frame[FRAME_LONG];
	const uint32_t head[] = { 0xa1b2c3d4, 2 | 4 << 16, 0, 0, FRAME_SHORT, 1 };

	fwrite(head, sizeof(head), 1, stdout);
	for (uint64_t i = 0; i < packets; i++) {
		uint64_t us = i * (QS_SECOND / PCAP_PACKETS_PER_SECOND);
		uint32_t record[] = { us / QS_SECOND + 1790000000, us % QS_SECOND, FRAME_SHORT,
				      write_wire_frame(frame) };

		fwrite(record, sizeof(record), 1, stdout);
		fwrite(frame, FRAME_SHORT, 1, stdout);
	}
}

static enum kind kind_named(const char *name)
{
	static const char *const names[] = { "marked", "protected", "tcp", "flood" };

	for (enum kind kind = 0; kind < ARRAY_SIZE(names); kind++)
		if (!strcmp(name, names[kind]))
			return kind;
	errx(2, "no such kind: %s", name);
}

int main(int argc, char **argv)
{
	if (argc != 8)
		errx(2, "usage: traffic MODE SUBJECT KIND IP FLOWS WARM_UP PACKETS");

	const char *mode = argv[1];
	uint64_t warm_up = strtoull(argv[6], NULL, 10), packets = strtoull(argv[7], NULL, 10);

	sequence = (struct sequence){ .kind = kind_named(argv[3]),
				      .ipv6 = !strcmp(argv[4], "6"),
				      .flows = strtoul(argv[5], NULL, 10) };
	sequence.sent = allocate(2UL * sequence.flows, sizeof(*sequence.sent));
	if (!strcmp(mode, "pcap")) {
		write_pcap(packets);
		return 0;
	}
	/* The meter keeps each direction apart, and gets room to spare except under a flood. */
	choose_subject(argv[2], (sequence.kind == FLOOD ? 1ULL : 8ULL) * sequence.flows);
	if (!strcmp(mode, "pair")) {
		printf("%f\n", pair_ratio(warm_up, packets));
	} else if (!strcmp(mode, "steady")) {
		run_warm(warm_up);
		keep_steady(packets);
	} else {
		run_warm(warm_up);
		if (!strcmp(mode, "warm"))
			printf("%f\n", run_warm(packets) * 1e9 / (double)packets);
		else if (!strcmp(mode, "veth"))
			printf("%f\n", veth_ns(packets));
		else
			printf("%f\n", (double)packets / send_frames(packets));
	}
	return 0;
}
