/* JSON lines and CSV on stdout. */
#include <stdlib.h>
#include <unistd.h>

#include "output/csv.h"
#include "output/json.h"
#include "output/listing.h"
#include "output/outputs.h"
#include "output/put.h"
#include "output/sink.h"
#include "output/words.h"
#include "util/memory.h"
#include "util/message.h"

struct stream {
	struct consumer consumer;
	enum format format;
	struct sink *sink; /* null if nothing is printed */
	struct text line;
	bool started;
	bool told_of_refusals;
};

static void put_line(struct stream *stream, enum worth worth)
{
	put_char(&stream->line, '\n');
	sink_put(stream->sink, &stream->line, worth);
}

static void stream_begin(struct consumer *self, const struct round *round)
{
	struct stream *stream = (struct stream *)self;

	if (stream->format == FORMAT_CSV && !stream->started) {
		csv_header(&stream->line);
		sink_put(stream->sink, &stream->line, WORTH_MUCH);
	}
	stream->started = true;
	if (round->last && stream->sink)
		sink_linger(stream->sink);
}

static void stream_flow(struct consumer *self, const struct record *record,
			struct qs_ledger *ledger)
{
	struct stream *stream = (struct stream *)self;
	enum worth worth = record->final ? WORTH_MUCH : WORTH_LITTLE;

	(void)ledger;
	if (stream->format == FORMAT_CSV) {
		csv_record(&stream->line, record);
		sink_put(stream->sink, &stream->line, worth);
	} else {
		json_record(&stream->line, record);
		put_line(stream, worth);
	}
}

static void stream_sample(struct consumer *self, const struct record *flow,
			  const struct qs_sample *sample)
{
	struct stream *stream = (struct stream *)self;

	json_sample(&stream->line, flow, sample);
	put_line(stream, WORTH_LITTLE);
}

/* Says so at once, and at the end with the total. */
static void tell_of_refusals(struct stream *stream, const struct round *round,
			     const struct summary *summary)
{
	if (!summary->skipped[QS_REASON_TABLE_FULL] || (stream->told_of_refusals && !round->last))
		return;
	word_trouble(&stream->line, summary);
	message("%s", stream->line.data);
	text_clear(&stream->line);
	stream->told_of_refusals = true;
}

static int stream_end(struct consumer *self, const struct round *round,
		      const struct summary *summary)
{
	struct stream *stream = (struct stream *)self;

	tell_of_refusals(stream, round, summary);
	if (!stream->sink)
		return 0;
	if (round->last && stream->format != FORMAT_CSV) {
		json_summary(&stream->line, summary);
		put_line(stream, WORTH_MUCH);
	}
	return sink_flush(stream->sink);
}

static void stream_close(struct consumer *self)
{
	struct stream *stream = (struct stream *)self;

	if (stream->sink)
		sink_close(stream->sink);
	text_free(&stream->line);
	free(stream);
}

int stream_open(const struct options *options, bool live, struct consumer **consumer)
{
	struct stream *stream;

	if (options->format == FORMAT_TABLE && !options->samples)
		return listing_open(options, live, consumer);
	stream = allocate(1, sizeof(*stream));
	stream->format = options->format;
	stream->consumer = (struct consumer){
		.begin = stream_begin,
		.flow = options->format == FORMAT_NONE ? NULL : stream_flow,
		.sample = options->samples ? stream_sample : NULL,
		.end = stream_end,
		.close = stream_close,
	};
	if (options->samples || options->format != FORMAT_NONE) {
		stream->sink = sink_open(STDOUT_FILENO, live, &stream->consumer.dropped);
		if (!stream->sink) {
			free(stream);
			return EXIT_FAILED;
		}
	}
	*consumer = &stream->consumer;
	return 0;
}
