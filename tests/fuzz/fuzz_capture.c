/* A whole capture file: gzip, the link types, cooked copies and the clock. */
#include "fuzz.h"
#include "sources/replay.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct fuzz_file file = fuzz_file(data, size);
	struct instant last;
	struct bench bench;

	bench_open(&bench, file.path, 1);
	REQUIRE(!session_start(bench.session, bench.engine));
	replay_capture(&bench.options, bench.session, bench.engine, &last);
	bench_close(&bench, &last);
	close(file.fd);
	return 0;
}
