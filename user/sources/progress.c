#include "sources/progress.h"

#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum {
	QUIET_MS = 500,
	REDRAW_MS = 100
};

static uint64_t now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

void progress_start(struct progress *progress, uint64_t total_bytes)
{
	*progress = (struct progress){
		.total_bytes = isatty(STDERR_FILENO) ? total_bytes : 0,
		.started_ms = now_ms(),
		.shares_terminal = isatty(STDOUT_FILENO),
	};
}

static void draw(double share, uint64_t total_bytes, uint64_t spent_ms)
{
	static const char bar[] = "##############################";
	const int width = sizeof(bar) - 1;

	fprintf(stderr, "\r[%-*.*s] %3.0f%% of %.0f MB, %.0f s left\033[K", width,
		(int)(share * width), bar, 100 * share, (double)total_bytes / 1e6,
		(double)spent_ms / 1000 * (1 - share) / share);
}

void progress_update(struct progress *progress, uint64_t done_bytes)
{
	uint64_t now;

	if (!done_bytes || done_bytes > progress->total_bytes)
		return;
	now = now_ms();
	if (now - progress->started_ms < QUIET_MS || now - progress->drawn_ms < REDRAW_MS)
		return;
	draw((double)done_bytes / (double)progress->total_bytes, progress->total_bytes,
	     now - progress->started_ms);
	progress->drawn_ms = now;
	progress->visible = true;
}

void progress_make_way(struct progress *progress)
{
	if (progress->shares_terminal)
		progress_erase(progress);
}

void progress_erase(struct progress *progress)
{
	if (progress->visible)
		fputs("\r\033[K", stderr);
	progress->visible = false;
}
