/* A whole capture file: gzip, the link types, cooked copies and the clock. */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"
#include "sources/replay.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	int file = memfd_create("capture", 0);
	struct instant last;
	struct bench bench;
	char path[32];

	REQUIRE(write(file, data, size) == (ssize_t)size);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", file);
	bench_open(&bench, path, 1);
	REQUIRE(!session_start(bench.session, bench.engine));
	replay_capture(&bench.options, bench.session, bench.engine, &last);
	bench_close(&bench, &last);
	close(file);
	return 0;
}
