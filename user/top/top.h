/* What top shows, and how keys change it. */
#pragma once

#include "output/ranking.h"
#include "top/flows.h"

enum pane {
	PANE_LIST,
	PANE_DETAIL,
	PANE_HELP,
};

enum {
	LIST_TOP = 4, /* lines above the first flow */
	FILTER_SIZE = 80,
};

/* Fill in `flows` and zero the rest. */
struct top {
	const struct flows *flows;
	const char *warning; /* stays in view; may be null */
	struct ranking ranking;
	char filter[FILTER_SIZE];
	bool typing;
	bool shows_groups;
	enum pane pane;

	size_t cursor;
	size_t first;        /* the rank on the list's first line */
	bool following;      /* the cursor stays with its flow when the order changes */
	int scroll;          /* of the other panes */
	struct record shown; /* in the detail pane; `final` once the flow has ended */
};

/* Ranks the flows anew. */
void top_refresh(struct top *top);
/* Handles the keys that are waiting. Returns false to quit. */
bool top_read_keys(struct top *top);
void top_draw(struct top *top);
