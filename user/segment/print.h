/* The results of `quicscope segment`. docs/fleet.md describes the keys. */
#pragma once

#include "cli/options.h"
#include "segment/between.h"
#include "util/text.h"

/* Each appends whole lines. */
void segment_print_head(struct text *out, enum format format);
void segment_print_flow(struct text *out, enum format format, const struct between *between);
