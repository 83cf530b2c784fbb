/* The lines of the table. Each function appends whole lines of at most TABLE_COLUMNS. */
#pragma once

#include "analysis/record.h"
#include "util/text.h"

#define TABLE_COLUMNS 100

void layout_heading(struct text *out);
void layout_flow(struct text *out, const struct record *record);
/* Only the figures and remarks of layout_flow(). */
void layout_rows(struct text *out, const struct record *record);
/* The time, the totals, and a line more if there is trouble. */
void layout_status(struct text *out, const struct summary *summary);
void layout_footer(struct text *out, const struct summary *summary);
