/*
 * traffic MODE KIND IP FLOWS WARM_UP PACKETS SUBJECT...
 *
 * Offers the same packets to several XDP programs, the nth on interface probeN. A SUBJECT is
 * nothing, meter, or attached for the program that is there. WARM_UP packets come first and do not
 * count. The subjects take turns, a slice of the packets each, so that they share the machine's
 * changes of pace. Each slice prints a line with every subject's ns per packet.
 *
 *   warm     under BPF_PROG_TEST_RUN, the driver's own cost included
 *   veth     sent from feedN, by the kernel's run-time accounting
 *   forward  sent from feedN, by the clock: all that the kernel does with them
 *   pair     one CPU's figure, then that of two CPUs with one direction each
 *   steady   gives every flow two packets a second, for PACKETS seconds, after printing a line
 *   pcap     writes the packets to stdout instead
 *
 * METER_ENTRIES in the environment sizes the meter's map.
 */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <errno.h>
#include <linux/if_packet.h>
#include <math.h>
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
	SLICES = 32,
	MAX_SUBJECTS = 6,
	PERIOD_TURNS = 4,
	PCAP_PACKETS_PER_SECOND = 200000
};

struct subject {
	struct sequence sequence;
	int program;
	int feed; /* a socket */
};

static struct harness *harness;
static struct step *steps;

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

static void load_harness(uint64_t meter_entries)
{
	harness = harness__open();
	if (!harness || bpf_map__set_max_entries(harness->maps.volumes, meter_entries) ||
	    harness__load(harness))
		err(1, "harness");
	steps = mmap(NULL, sizeof(*steps) * LANES * STEPS_PER_LANE, PROT_READ | PROT_WRITE,
		     MAP_SHARED, bpf_map__fd(harness->maps.steps), 0);
	if (steps == MAP_FAILED)
		err(1, "steps");
	/* Else each test run rebuilds the kernel's XDP dispatcher, and waits for all CPUs. */
	if (!bpf_program__attach_xdp(harness->progs.drive, (int)if_nametoindex("idle0")))
		err(1, "idle0");
}

static int ifindex_of(const char *stem, int number)
{
	char name[IF_NAMESIZE];

	snprintf(name, sizeof(name), "%s%d", stem, number);
	return (int)if_nametoindex(name);
}

static void connect_subject(struct subject *subject, const char *name, int number)
{
	struct bpf_program *own = bpf_object__find_program_by_name(harness->obj, name);
	struct sockaddr_ll feed = { .sll_family = AF_PACKET,
				    .sll_ifindex = ifindex_of("feed", number) };
	int probe = ifindex_of("probe", number);
	uint32_t id = 0;

	if (own ? !bpf_program__attach_xdp(own, probe) : bpf_xdp_query_id(probe, 0, &id))
		err(1, "probe%d", number);
	subject->program = own ? bpf_program__fd(own) : bpf_prog_get_fd_by_id(id);
	subject->feed = socket(AF_PACKET, SOCK_RAW, 0);
	if (bind(subject->feed, (void *)&feed, sizeof(feed)))
		err(1, "feed%d", number);
}

static void drive_into(const struct subject *subject)
{
	int zero = 0;

	if (bpf_map_update_elem(bpf_map__fd(harness->maps.subject), &zero, &subject->program, 0))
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

static double run_warm(struct subject *subject, uint64_t packets)
{
	double spent = 0;

	drive_into(subject);
	for (uint32_t count; packets; packets -= count) {
		count = qs_min(packets, STEPS_PER_LANE);
		for (uint32_t i = 0; i < count; i++)
			steps[i] = next_step(&subject->sequence);
		spent += run_steps(0, count);
	}
	return spent;
}

/* With the router's MAC address and a valid IPv4 checksum, so that it can be forwarded. */
static uint32_t write_wire_frame(uint8_t *frame, struct step step)
{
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

/* The veth's ring fills when the kernel hands its work to a thread, which then needs the CPU. */
static void send_batch(int feed, struct mmsghdr *messages, int count)
{
	for (int done = 0; done < count;) {
		int sent = sendmmsg(feed, messages + done, count - done, 0);

		if (sent > 0)
			done += sent;
		else if (errno == ENOBUFS)
			sched_yield();
		else
			err(1, "sendmmsg");
	}
}

static double send_frames(struct subject *subject, uint64_t packets)
{
	static uint8_t frames[BATCH][FRAME_LONG];
	struct iovec vectors[BATCH];
	struct mmsghdr messages[BATCH];
	double spent = 0;

	for (uint32_t count; packets; packets -= count) {
		count = qs_min(packets, BATCH);
		for (uint32_t i = 0; i < count; i++) {
			struct step step = next_step(&subject->sequence);

			vectors[i] = (struct iovec){ frames[i], write_wire_frame(frames[i], step) };
			messages[i].msg_hdr =
				(struct msghdr){ .msg_iov = &vectors[i], .msg_iovlen = 1 };
		}

		double began = seconds();

		send_batch(subject->feed, messages, (int)count);
		spent += seconds() - began;
	}
	return spent;
}

static struct bpf_prog_info accounts(const struct subject *subject)
{
	struct bpf_prog_info info = { 0 };
	uint32_t size = sizeof(info);

	if (bpf_obj_get_info_by_fd(subject->program, &info, &size))
		err(1, "accounts");
	return info;
}

static double send_accounted(struct subject *subject, uint64_t packets)
{
	int statistics = bpf_enable_stats(BPF_STATS_RUN_TIME);

	if (statistics < 0)
		err(1, "statistics");

	struct bpf_prog_info before = accounts(subject);

	send_frames(subject, packets);

	struct bpf_prog_info after = accounts(subject);

	close(statistics);
	/* The last few may still be in the veth's ring. */
	double arrived = (double)(after.run_cnt - before.run_cnt) / (double)packets;

	if (arrived < 0.95)
		errx(1, "packets did not reach the program");
	return (double)(after.run_time_ns - before.run_time_ns) * 1e-9 / arrived;
}

static void take_turns(struct subject *subjects, int count, uint64_t packets,
		       double (*offer)(struct subject *, uint64_t))
{
	uint64_t slice = packets / SLICES;

	for (int turn = 0; turn < SLICES; turn++)
		for (int i = 0; i < count; i++)
			printf("%f%c", offer(&subjects[i], slice) * 1e9 / (double)slice,
			       i + 1 < count ? ' ' : '\n');
}

/* A turn is half a spin period of every flow, so that the directions' edges still alternate. */
static uint32_t fill_turn(struct sequence *sequence, uint32_t turn)
{
	uint32_t count = qs_min(STEPS_PER_LANE, sequence->flows * SPIN_PERIOD / 4);

	for (uint32_t lane = 0; lane < LANES; lane++) {
		for (uint32_t i = 0; i < count; i++) {
			uint32_t flow = draw(sequence, sequence->flows);

			steps[lane * STEPS_PER_LANE + i] =
				short_step(sequence, flow, lane, (turn + 3 * lane) / 2 & 1,
					   sequence->sent[2 * flow + lane]++);
		}
	}
	return count;
}

static pthread_barrier_t barrier;
static uint32_t turn_steps;
static double lane_seconds[LANES];

static void pin_to(int cpu)
{
	cpu_set_t set = { 0 };

	CPU_SET(cpu, &set);
	if (sched_setaffinity(0, sizeof(set), &set))
		err(1, "CPU %d", cpu);
}

static void run_lane(uint32_t lane)
{
	double began = seconds();

	run_steps(lane * STEPS_PER_LANE, turn_steps);
	lane_seconds[lane] += seconds() - began;
}

static void *second_cpu(void *unused)
{
	pin_to(1);
	for (;;) {
		pthread_barrier_wait(&barrier);
		run_lane(1);
		pthread_barrier_wait(&barrier);
	}
	return unused;
}

static void run_period(struct sequence *sequence, bool both)
{
	lane_seconds[0] = lane_seconds[1] = 0;
	for (uint32_t turn = 0; turn < PERIOD_TURNS; turn++) {
		turn_steps = fill_turn(sequence, turn);
		if (both)
			pthread_barrier_wait(&barrier);
		run_lane(0);
		if (both)
			pthread_barrier_wait(&barrier);
		else
			run_lane(1);
	}
}

/*
 * A slice is two spin periods. The first moves the cache lines, and does not count. Two CPUs take
 * as long as the busier one; a turn has the edges of one direction only, so its waits are left out.
 */
static void run_pair(struct subject *subject, uint64_t packets)
{
	pthread_t thread;

	run_warm(subject, 2ULL * subject->sequence.flows);
	pthread_barrier_init(&barrier, NULL, 2);
	pthread_create(&thread, NULL, second_cpu, NULL);
	for (uint64_t done = 0, slice = 0; done < packets; slice++) {
		for (int both = 0; both < 2; both++) {
			/* Virtual CPUs differ in pace, so they take turns at working alone. */
			pin_to(!both && slice % 2);
			run_period(&subject->sequence, both);
			run_period(&subject->sequence, both);

			uint64_t timed = (uint64_t)LANES * PERIOD_TURNS * turn_steps;
			double spent = both ? fmax(lane_seconds[0], lane_seconds[1])
					    : lane_seconds[0] + lane_seconds[1];

			printf("%f%c", spent * 1e9 / (double)timed, both ? '\n' : ' ');
			done += 2 * timed;
		}
	}
}

static void keep_steady(struct sequence *sequence, uint64_t duration_s)
{
	puts("steady");
	fflush(stdout);
	for (uint64_t half = 0; half < 2 * duration_s; half++) {
		for (uint32_t flow = 0; flow < sequence->flows; flow++)
			steps[flow] = flow_step(sequence, flow);

		double left = 0.5 - run_steps(0, sequence->flows);

		usleep(left > 0 ? (useconds_t)(left * 1e6) : 0);
	}
}

static void write_pcap(struct sequence *sequence, uint64_t packets)
{
	static uint8_t frame[FRAME_LONG];
	const uint32_t head[] = { 0xa1b2c3d4, 2 | 4 << 16, 0, 0, FRAME_SHORT, 1 };

	fwrite(head, sizeof(head), 1, stdout);
	for (uint64_t i = 0; i < packets; i++) {
		uint64_t us = i * (QS_SECOND / PCAP_PACKETS_PER_SECOND);
		uint32_t record[] = { us / QS_SECOND + 1790000000, us % QS_SECOND, FRAME_SHORT,
				      write_wire_frame(frame, next_step(sequence)) };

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
	static struct subject subjects[MAX_SUBJECTS];
	int count = argc - 7;

	if (count < 1 || count > MAX_SUBJECTS)
		errx(2, "usage: traffic MODE KIND IP FLOWS WARM_UP PACKETS SUBJECT...");

	const char *mode = argv[1];
	uint64_t warm_up = strtoull(argv[5], NULL, 10), packets = strtoull(argv[6], NULL, 10);
	struct sequence sequence = { .kind = kind_named(argv[2]),
				     .ipv6 = !strcmp(argv[3], "6"),
				     .flows = strtoul(argv[4], NULL, 10) };

	for (int i = 0; i < count; i++) {
		subjects[i].sequence = sequence;
		subjects[i].sequence.sent = allocate(2UL * sequence.flows, sizeof(*sequence.sent));
	}
	if (!strcmp(mode, "pcap")) {
		write_pcap(&subjects->sequence, packets);
		return 0;
	}
	load_harness(getenv("METER_ENTRIES") ? strtoull(getenv("METER_ENTRIES"), NULL, 10) : 1);
	for (int i = 0; i < count; i++) {
		connect_subject(&subjects[i], argv[7 + i], i);
		run_warm(&subjects[i], warm_up);
	}
	if (!strcmp(mode, "pair"))
		run_pair(subjects, packets);
	else if (!strcmp(mode, "steady"))
		keep_steady(&subjects->sequence, packets);
	else if (!strcmp(mode, "warm"))
		take_turns(subjects, count, packets, run_warm);
	else
		take_turns(subjects, count, packets,
			   strcmp(mode, "veth") ? send_frames : send_accounted);
	return 0;
}
