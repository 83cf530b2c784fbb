/* The core at its limits: a table with as many flows as it promises, and a flow of many days. */
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

#include "../bench/tools/frames.h"
#include "cli/options.h"
#include "figures/increments.h"
#include "pipeline/flow_reader.h"
#include "util/memory.h"

enum {
	INITIAL = 0xc0,
	RTT_MS = 40,
	SERVER_SIDE_MS = 30,
	BLOCK = 64,
	CYCLE_MS = 640, /* after which spin and Q both repeat */
	ROUND_MS = 4 * CYCLE_MS,
	PAYLOAD = FRAME_SHORT - 14 - 20 - 8,
};

#define EPOCH_US 1790000000000000ULL
#define UPSTREAM_LOSS (1.0 / BLOCK)
#define END_TO_END_LOSS (4.0 / BLOCK)

static struct engine *open_engine(uint32_t max_flows)
{
	engine_configure(&(struct options){ .max_flows = max_flows }, true);
	return host_engine_open(max_flows);
}

static struct instant at_ms(uint64_t ms)
{
	return (struct instant){ EPOCH_US + ms * QS_MS, EPOCH_US + ms * QS_MS, (uint32_t)ms };
}

static void send_at(struct engine *engine, uint64_t ms, struct step step)
{
	static uint8_t frame[FRAME_LONG];
	struct instant now = at_ms(ms);

	step.protocol = IPPROTO_UDP;
	write_frame(frame, step);
	assert_int_equal(engine->feed(engine, frame, frame_length(step), &now), 0);
}

/* Neighbouring addresses and ports, as behind a NAT, are the hardest case for a weak hash. */
static void fill(uint32_t max_flows, unsigned short seed)
{
	struct engine *engine = open_engine(max_flows);
	unsigned short random[3] = { seed, 1, 2 };
	uint64_t skipped[QS_REASONS];
	uint32_t held = 0;

	for (size_t i = 0; i < ARRAY_SIZE(qs_config.seed); i++)
		qs_config.seed[i] = (uint64_t)jrand48(random) << 32 | (uint32_t)jrand48(random);
	for (uint32_t flow = 0; flow < max_flows; flow++)
		send_at(engine, 0,
			(struct step){ .flow = flow, .first_byte = INITIAL, .ipv6 = seed % 2 });
	table_for_each(&engine->table, slot)
		held += table_is_open(&engine->table, slot);
	engine->read_skipped(engine, skipped);
	engine->close(engine);
	assert_int_equal(held + skipped[QS_REASON_TABLE_FULL], max_flows);
	if (1000ULL * (max_flows - held) >= max_flows)
		fail_msg("seed %u: only %u of %u flows fit", seed, held, max_flows);
}

static void max_flows_fit(void **state)
{
	static const uint32_t sizes[] = { 1, 2, 16, 100, 500, 1000, 1024, 5000, 65536, 300000 };

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		for (int seed = 0; seed < (sizes[i] <= 5000 ? 40 : 4); seed++)
			fill(sizes[i], seed);
}

/* Each end sends a packet a millisecond. Of each block, one is lost upstream and four in all. */
struct long_flow {
	struct engine *engine;
	struct flow_reader *reader;
	struct follower *follower;
	struct wall_clock clock;
	uint32_t slot;
	uint64_t ms;
	uint64_t datagrams; /* in each direction */
};

static void carry(struct long_flow *flow, uint32_t duration_ms)
{
	for (uint64_t end_ms = flow->ms + duration_ms; flow->ms < end_ms; flow->ms++) {
		uint32_t place = flow->ms % BLOCK;
		uint8_t bits = 0x40 | flow->ms / BLOCK % 2 << 4 | (place % 16 == 7) << 3;

		if (place == 3)
			continue;
		for_each_direction(d) {
			bool spin =
				(flow->ms - (d == QS_TO_CLIENT ? SERVER_SIDE_MS : 0)) / RTT_MS % 2;

			send_at(flow->engine, flow->ms,
				(struct step){ .first_byte = bits | spin << 5,
					       .to_client = d == QS_TO_CLIENT });
		}
		flow->datagrams++;
	}
}

/* Adds to the counts what carry() would have, and leaves the halving tallies just short of it. */
static void leap(struct long_flow *flow, uint64_t duration_ms)
{
	uint64_t blocks = duration_ms / BLOCK, packets = blocks * (BLOCK - 1);

	for (uint32_t side = 0; side < 2; side++) {
		struct qs_hot *hot = table_hot(&flow->engine->table, flow->slot, side);
		struct qs_estimators *own =
			&table_cold(&flow->engine->table, flow->slot, side)->estimators;

		hot->datagrams += packets;
		hot->bytes += packets * PAYLOAD;
		own->l.packets += packets;
		own->l.marks += 4 * blocks;
		own->l.bursts += 4 * blocks;
		own->flight.count += packets;
		own->q.tally.expected = (1U << 27) - 16 * BLOCK;
		own->q.tally.lost = own->q.tally.expected / BLOCK;
		for (struct qs_rtt *rtt = own->rtt; rtt < own->rtt + QS_SPANS; rtt++) {
			rtt->samples += duration_ms / RTT_MS;
			rtt->sum_us += duration_ms / RTT_MS * rtt->last_us;
		}
	}
	flow->ms += duration_ms;
	flow->datagrams += packets;
}

/* Carries a round's packets, and gives the record that a sweep would then make. */
static struct record next_round(struct long_flow *flow)
{
	struct record record;
	struct instant now;

	carry(flow, ROUND_MS);
	now = at_ms(flow->ms);
	wall_clock_set(&flow->clock, &now);
	assert_true(flow_reader_one(flow->reader, flow->slot, &record));
	increments_take(flow->follower, &record, &(struct timescale){ 10ULL * QS_SECOND, 1 });
	return record;
}

static void check_direction(const struct long_flow *flow, const struct record *record,
			    enum qs_direction d)
{
	const struct direction_record *own = &record->direction[d];
	struct loss_totals more = record->increments.loss[d].matched.totals;

	assert_int_equal(own->datagrams, flow->datagrams + 1);
	assert_int_equal(own->bytes,
			 flow->datagrams * PAYLOAD + FRAME_LONG - FRAME_SHORT + PAYLOAD);
	assert_true(fabs(own->loss[LOSS_UPSTREAM] - UPSTREAM_LOSS) < 0.001);
	assert_true(fabs(own->loss[LOSS_END_TO_END] - END_TO_END_LOSS) < 0.002);
	assert_int_equal(record->increments.datagrams[d], ROUND_MS / BLOCK * (BLOCK - 1));
	assert_in_range(more.packets, ROUND_MS - 2 * BLOCK, ROUND_MS + 2 * BLOCK);
	assert_in_range(more.sent, ROUND_MS - 2, ROUND_MS + 2);
	assert_in_range(more.missing, ROUND_MS / BLOCK - 2, ROUND_MS / BLOCK + 2);
}

static void check_round(struct long_flow *flow)
{
	struct record record = next_round(flow);
	const struct rtt_record *rtt = &record.rtt[LEG_WHOLE];

	assert_int_equal(record.start_us, EPOCH_US);
	assert_int_equal(record.end_us, at_ms(flow->ms - 1).wall_us);
	assert_true(fabs(rtt->min_ms - RTT_MS) + fabs(rtt->max_ms - RTT_MS) < 0.001);
	assert_true(fabs(rtt->mean_ms - RTT_MS) < 0.001);
	assert_int_equal(record.increments.rtt[LEG_WHOLE].samples, 2 * ROUND_MS / RTT_MS);
	assert_int_equal(record.increments.rtt[LEG_WHOLE].sum_us, 2 * ROUND_MS * QS_MS);
	for_each_direction(d)
		check_direction(flow, &record, d);
}

/* In strides, because the exporters' ledger counts on seeing a flow now and then. */
static void leap_to_just_before(struct long_flow *flow, uint64_t limit_ms)
{
	while (limit_ms - flow->ms > 4 * ROUND_MS) {
		uint64_t stride_ms = qs_min(limit_ms - flow->ms - 3 * ROUND_MS, 1U << 29);

		leap(flow, stride_ms - stride_ms % CYCLE_MS);
		next_round(flow);
	}
}

static void figures_outlast_32_bits_of_everything(void **state)
{
	static const uint64_t limits_ms[] = {
		1ULL << 31,                         /* of ticks and of packets sent */
		1ULL << 32,                         /* likewise */
		(1ULL << 32) * BLOCK / (BLOCK - 1), /* of packets seen */
		(1ULL << 32) * RTT_MS / 2,          /* of RTT samples in both directions */
		(1ULL << 32) * RTT_MS,              /* and in one */
	};
	struct long_flow flow = { .engine = open_engine(1), .ms = CYCLE_MS };

	(void)state;
	flow.reader = flow_reader_open(&flow.engine->table, &flow.clock, NULL, NULL);
	flow.follower = follower_open(&flow.engine->table, false);
	send_at(flow.engine, 0, (struct step){ .first_byte = INITIAL });
	send_at(flow.engine, SERVER_SIDE_MS,
		(struct step){ .first_byte = INITIAL, .to_client = true });
	flow.slot = table_next(&flow.engine->table, 0);
	next_round(&flow);
	for (size_t i = 0; i < ARRAY_SIZE(limits_ms); i++) {
		leap_to_just_before(&flow, limits_ms[i]);
		for (int round = 0; round < 20; round++)
			check_round(&flow);
	}
	follower_close(flow.follower);
	flow_reader_close(flow.reader);
	flow.engine->close(flow.engine);
}

/* Gives every flow more packets, and returns how many the round passes on. */
static uint64_t slow_round(struct long_flow *link, uint32_t packets)
{
	struct table *table = &link->engine->table;
	struct record record = { 0 };
	uint64_t taken = 0;

	table_for_each(table, slot) {
		table_hot(table, slot, 0)->bits.windows = 1;
		table->ledgers[slot].flags = QS_LEDGER_OUTCOME;
		table_hot(table, slot, 0)->datagrams += packets;
		if (increments_change(link->follower, slot, 0, true) == CHANGE_NONE)
			continue;
		assert_true(flow_reader_read(link->reader, slot, DETAIL_COUNTS, &record));
		increments_take(link->follower, &record, &(struct timescale){ QS_SECOND, 1 });
		taken += record.increments.datagrams[0] + record.increments.datagrams[1];
	}
	follower_end_round(link->follower);
	return taken;
}

static void slow_flows_take_turns_and_lose_nothing(void **state)
{
	const uint32_t flows = 270000;
	struct long_flow link = { .engine = open_engine(2 * flows) };
	uint64_t first_turn;

	(void)state;
	link.reader = flow_reader_open(&link.engine->table, &link.clock, NULL, NULL);
	link.follower = follower_open(&link.engine->table, false);
	for (uint32_t flow = 0; flow < flows; flow++)
		send_at(link.engine, 0, (struct step){ .flow = flow, .first_byte = INITIAL });
	assert_int_equal(slow_round(&link, 0), flows);
	assert_int_equal(slow_round(&link, 2), 2 * flows);
	qs_config.replay = false;
	assert_int_equal(slow_round(&link, 2), 2 * flows);
	first_turn = slow_round(&link, 2);
	assert_in_range(first_turn, flows * 0.98, flows * 1.02);
	assert_int_equal(first_turn + slow_round(&link, 0), 2 * flows);
	/* A flow with two windows' worth of packets never waits. */
	assert_int_equal(slow_round(&link, 2), 2 * flows);
	assert_int_equal(slow_round(&link, 2 * QS_WINDOW), 2 * QS_WINDOW * flows);
	follower_close(link.follower);
	flow_reader_close(link.reader);
	link.engine->close(link.engine);
}

/* Adds to a count as an upgrade does, again and again until it is told to stop. */
struct adder {
	__u64 *count;
	uint64_t added;
	bool stop;
};

static void *keep_adding(void *context)
{
	struct adder *adder = context;

	for (; !__atomic_load_n(&adder->stop, __ATOMIC_RELAXED); adder->added++)
		__atomic_fetch_add(adder->count, 1, __ATOMIC_SEQ_CST);
	return NULL;
}

static void packets_undo_nothing_that_an_upgrade_adds(void **state)
{
	struct long_flow flow = { .engine = open_engine(1) };
	struct adder adder = { 0 };
	pthread_t thread;

	(void)state;
	qs_config.migrating = true;
	send_at(flow.engine, 0, (struct step){ .first_byte = INITIAL });
	table_for_each(&flow.engine->table, slot)
		for (uint32_t side = 0; side < 2; side++)
			if (table_hot(&flow.engine->table, slot, side)->datagrams)
				adder.count =
					&table_hot(&flow.engine->table, slot, side)->datagrams;
	assert_non_null(adder.count);
	assert_int_equal(pthread_create(&thread, NULL, keep_adding, &adder), 0);
	carry(&flow, 500 * CYCLE_MS);
	__atomic_store_n(&adder.stop, true, __ATOMIC_RELAXED);
	pthread_join(thread, NULL);
	qs_config.migrating = false;
	assert_int_equal(*adder.count, 1 + flow.datagrams + adder.added);
	flow.engine->close(flow.engine);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(max_flows_fit),
		cmocka_unit_test(figures_outlast_32_bits_of_everything),
		cmocka_unit_test(slow_flows_take_turns_and_lose_nothing),
		cmocka_unit_test(packets_undo_nothing_that_an_upgrade_adds),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
