/* A progress bar on stderr. It appears only on a terminal, and only once the wait is felt. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct progress {
	uint64_t total_bytes; /* 0: no bar */
	uint64_t started_ms;
	uint64_t drawn_ms;
	bool shares_terminal; /* with stdout */
	bool visible;
};

void progress_start(struct progress *progress, uint64_t total_bytes);
void progress_update(struct progress *progress, uint64_t done_bytes);
/* Comes before anything is printed on stdout. The next update brings the bar back. */
void progress_make_way(struct progress *progress);
void progress_erase(struct progress *progress);
