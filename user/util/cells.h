/* A line of a list, as editors and spreadsheets write it. */
#pragma once

#include <stddef.h>

#define MAX_CELLS 32

struct cells {
	char *item[MAX_CELLS];
	size_t count; /* without the empty ones at the end */
};

/*
 * Splits `line` in place at its first kind of separator: comma, semicolon or tab, and failing
 * those at the first space. Cells may be quoted, and '#' starts a comment.
 * Returns null, or what is wrong.
 */
const char *cells_split(char *line, struct cells *cells);
