/* Drives a subject from two CPUs, each with one direction of the same flows. */
#pragma once

#include <math.h>
#include <pthread.h>

#include "subject.h"

#define PERIOD_TURNS 4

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
