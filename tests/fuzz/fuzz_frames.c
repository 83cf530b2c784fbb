/* The frame and QUIC parsers, and the table, estimators and records behind them. */
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct bench bench;
	struct instant last;

	if (!size)
		return 0;
	bench_open(&bench, "-", data[0]);
	REQUIRE(!session_start(bench.session, bench.engine));
	last = bench_feed(&bench, data + 1, size - 1);
	bench_close(&bench, &last);
	return 0;
}
