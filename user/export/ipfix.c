/* --ipfix: one record for each direction of a flow, with what it sent since its previous one. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "export/collector.h"
#include "export/socket.h"
#include "output/outputs.h"
#include "util/memory.h"
#include "util/message.h"

#define DATAGRAM_BITS 44
#define BYTE_BITS 52
#define LEAST_RECORD_BYTES 64

/* What has been exported of one direction. Differences stay right when these wrap. */
struct __attribute__((packed, may_alias)) exported {
	uint64_t datagrams : DATAGRAM_BITS;
	uint64_t bytes : BYTE_BITS;
};

_Static_assert(sizeof(struct exported[QS_DIRECTIONS]) == sizeof(((struct qs_ledger *)0)->ipfix),
	       "pinned maps hold this layout");

/* The records of one address family that wait to fill a message. */
struct batch {
	struct text records;
	uint32_t count;
	/* If the message fails, a live flow's next record makes up for it. */
	struct {
		struct exported *entry; /* null for a flow that has ended */
		struct exported before;
	} undo[IPFIX_SET_BYTES / LEAST_RECORD_BYTES];
};

struct ipfix {
	struct consumer consumer;
	struct collector collector;
	struct batch batches[2]; /* by set, from SET_IPV4 */
	struct text record;
	bool last_round;
	uint64_t reported_us; /* the time of the previous report */
};

static void flush(struct ipfix *ipfix, enum ipfix_set set)
{
	struct batch *batch = &ipfix->batches[set - SET_IPV4];

	if (batch->count &&
	    !collector_send(&ipfix->collector, set, &batch->records, batch->count)) {
		ipfix->consumer.dropped += batch->count;
		for (size_t i = 0; i < batch->count; i++)
			if (batch->undo[i].entry)
				*batch->undo[i].entry = batch->undo[i].before;
	}
	batch->count = 0;
	text_clear(&batch->records);
}

static void queue(struct ipfix *ipfix, const struct delta *delta, struct exported *entry)
{
	const struct direction_record *way = &delta->record->direction[delta->direction];
	enum ipfix_set set = elements_set_of(delta->record);
	struct batch *batch = &ipfix->batches[set - SET_IPV4];

	text_clear(&ipfix->record);
	elements_put_record(&ipfix->record, delta);
	if (batch->records.length + ipfix->record.length > IPFIX_SET_BYTES ||
	    batch->count == ARRAY_SIZE(batch->undo))
		flush(ipfix, set);
	text_add_bytes(&batch->records, ipfix->record.data, ipfix->record.length);
	batch->undo[batch->count].entry = delta->record->final ? NULL : entry;
	batch->undo[batch->count++].before = *entry;
	*entry = (struct exported){ way->datagrams, way->bytes };
}

static void export_direction(struct ipfix *ipfix, const struct record *record,
			     enum qs_direction direction, struct exported *entry)
{
	const struct direction_record *way = &record->direction[direction];
	struct delta delta = {
		.record = record,
		.direction = direction,
		.datagrams = (way->datagrams - entry->datagrams) % (1ULL << DATAGRAM_BITS),
		.bytes = (way->bytes - entry->bytes) % (1ULL << BYTE_BITS),
		.since_us = record->start_us,
		.reason = ENDED_INTERIM,
	};

	if (entry->datagrams && ipfix->reported_us > delta.since_us)
		delta.since_us = qs_min(ipfix->reported_us, record->end_us);
	if (record->final)
		delta.reason = ipfix->last_round ? ENDED_FORCED : ENDED_IDLE;
	/* The R bit tells the loss of a direction that was never seen. */
	if (delta.datagrams ||
	    (record->final && (way->datagrams || isfinite(way->loss[LOSS_END_TO_END]))))
		queue(ipfix, &delta, entry);
}

static void ipfix_begin(struct consumer *self, const struct round *round)
{
	struct ipfix *ipfix = (struct ipfix *)self;

	ipfix->last_round = round->last;
	ipfix->collector.stalled = false;
}

static void ipfix_flow(struct consumer *self, const struct record *record, struct qs_ledger *ledger)
{
	for_each_direction(d)
		export_direction((struct ipfix *)self, record, d,
				 (struct exported *)ledger->ipfix + d);
}

static int ipfix_end(struct consumer *self, const struct round *round,
		     const struct summary *summary)
{
	struct ipfix *ipfix = (struct ipfix *)self;

	flush(ipfix, SET_IPV4);
	flush(ipfix, SET_IPV6);
	if (round->report)
		ipfix->reported_us = summary->time_us;
	/* A live observer outlasts its collector's outages; a replay has failed at its one job. */
	if (round->last && self->dropped && ipfix->collector.paced)
		return fail(
			"--ipfix: %llu records were not sent; run again once the collector is up",
			(unsigned long long)self->dropped);
	return 0;
}

static void ipfix_close(struct consumer *self)
{
	struct ipfix *ipfix = (struct ipfix *)self;

	close(ipfix->collector.fd);
	for (size_t i = 0; i < ARRAY_SIZE(ipfix->batches); i++)
		text_free(&ipfix->batches[i].records);
	text_free(&ipfix->record);
	free(ipfix);
}

int ipfix_open(const struct options *options, struct consumer **consumer)
{
	struct place place = { "", 4739 };
	struct ipfix *ipfix;
	int fd;

	if (!place_parse(options->ipfix, &place) || !*place.host || !place.port) {
		message("--ipfix: '%s' is no collector; write HOST, HOST:PORT or [IPv6]:PORT, with "
			"a port from 1 to 65535",
			options->ipfix);
		return EXIT_USAGE;
	}
	fd = socket_to_collector(&place);
	if (fd < 0)
		return EXIT_FAILED;
	ipfix = allocate(1, sizeof(*ipfix));
	ipfix->consumer = (struct consumer){
		.begin = ipfix_begin, .flow = ipfix_flow, .end = ipfix_end, .close = ipfix_close
	};
	collector_init(&ipfix->collector, fd, options->ipfix, !options->interfaces.count);
	*consumer = &ipfix->consumer;
	return EXIT_OK;
}
