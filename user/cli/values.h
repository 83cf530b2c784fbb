/* Strict parsers for the values of flags. Each comment names the type of the field. */
#pragma once

#include "cli/syntax.h"

value_parser parse_switch;  /* bool */
value_parser parse_string;  /* const char *; not empty unless the value is optional */
value_parser parse_strings; /* struct strings, one more each time */
value_parser parse_choice;  /* an enum: the place of the word in `choices` */
value_parser parse_u32;     /* uint32_t from `min` to `max`, decimal or 0x... */
value_parser parse_u64;     /* uint64_t, likewise */
value_parser parse_real;    /* double from `min` to `max` */
value_parser parse_ms;      /* uint32_t microseconds, given in ms from `min` to `max` */
value_parser parse_ports;   /* uint8_t[65536 / 8], from "443,4433-4440" or "none" */
value_parser parse_bits;    /* enum qs_signal[QS_PLACES], from "spin,q,l" */

/* Says that `flag` cannot take `text` and what it wants instead, and returns -1. */
int reject_value(const struct flag *flag, const char *text, const char *wanted, ...)
	__attribute__((format(printf, 3, 4)));

void strings_add(struct strings *strings, const char *item);
