/* The lines of the table. Each function appends whole lines of at most TABLE_COLUMNS. */
#pragma once

#include "analysis/record.h"
#include "util/text.h"

#define TABLE_COLUMNS 100
/* A label, the packets, and a cell for each leg. */
#define ROW_FORMAT "  %-14s %7s %12s %12s %11s"

void layout_heading(struct text *out);
void layout_flow(struct text *out, const struct record *record);
/* The two parts of layout_flow(). `columns` is at least REMARK_SIZE. */
void layout_title(struct text *out, const struct record *record);
void layout_rows(struct text *out, const struct record *record, size_t columns);
/* The time, the totals, and a line more if there is trouble. */
void layout_status(struct text *out, const struct summary *summary);
void layout_footer(struct text *out, const struct summary *summary);
