#include "cli/values.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <quicscope/config.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/memory.h"
#include "util/message.h"
#include "util/text.h"

int reject_value(const struct flag *flag, const char *text, const char *wanted, ...)
{
	char remedy[256];
	va_list arguments;

	va_start(arguments, wanted);
	vsnprintf(remedy, sizeof(remedy), wanted, arguments);
	va_end(arguments);
	return fail("--%s cannot be '%.200s': give %s", flag->name, text, remedy);
}

void strings_add(struct strings *strings, const char *item)
{
	strings->items = reallocate(strings->items, strings->count + 1, sizeof(*strings->items));
	strings->items[strings->count++] = item;
}

int parse_switch(const struct flag *flag, const char *text, void *field)
{
	(void)flag;
	(void)text;
	*(bool *)field = true;
	return 0;
}

int parse_string(const struct flag *flag, const char *text, void *field)
{
	if (!*text && !flag->optional)
		return reject_value(flag, text, "its %s", flag->value);
	*(const char **)field = text;
	return 0;
}

int parse_strings(const struct flag *flag, const char *text, void *field)
{
	const char *item = NULL;

	if (parse_string(flag, text, &item))
		return -1;
	strings_add(field, item);
	return 0;
}

/* The place of the first `length` bytes of `text` among `words`, else -1. */
static int find_word(const char *const *words, const char *text, size_t length)
{
	for (int i = 0; words[i]; i++)
		if (strlen(words[i]) == length && !strncasecmp(words[i], text, length))
			return i;
	return -1;
}

int parse_choice(const struct flag *flag, const char *text, void *field)
{
	int place = find_word(flag->choices, text, strlen(text));
	struct text list = { 0 };

	if (place >= 0) {
		*(int *)field = place;
		return 0;
	}
	for (const char *const *word = flag->choices; *word; word++)
		text_printf(&list, "%s%s", *word, !word[1] ? "" : word[2] ? ", " : " or ");
	reject_value(flag, text, "%s", list.data);
	text_free(&list);
	return -1;
}

/* Moves `at` past a whole number. strtoull() alone would take signs, blanks and octal. */
static bool scan_whole(const char **at, uint64_t *number)
{
	char *end;

	if (!isdigit((unsigned char)**at))
		return false;
	errno = 0;
	*number = strtoull(*at, &end, strncasecmp(*at, "0x", 2) ? 10 : 16);
	*at = end;
	return !errno;
}

int parse_u64(const struct flag *flag, const char *text, void *field)
{
	const char *at = text;
	uint64_t number;

	if (!scan_whole(&at, &number) || *at || (double)number < flag->min ||
	    (double)number > flag->max)
		return reject_value(flag, text, "a whole number from %.0f to %.0f", flag->min,
				    flag->max);
	*(uint64_t *)field = number;
	return 0;
}

int parse_u32(const struct flag *flag, const char *text, void *field)
{
	uint64_t number = 0;

	if (parse_u64(flag, text, &number))
		return -1;
	*(uint32_t *)field = (uint32_t)number;
	return 0;
}

int parse_real(const struct flag *flag, const char *text, void *field)
{
	char *end;
	double number = strtod(text, &end);

	if (end == text || text[strspn(text, "0123456789.eE+-")] || *end || number < flag->min ||
	    number > flag->max)
		return reject_value(flag, text, "a number from %.10g to %.10g", flag->min,
				    flag->max);
	*(double *)field = number;
	return 0;
}

int parse_ms(const struct flag *flag, const char *text, void *field)
{
	double ms = 0;

	if (parse_real(flag, text, &ms))
		return -1;
	*(uint32_t *)field = lround(ms * QS_MS);
	return 0;
}

static bool scan_port_range(const char **at, uint64_t *first, uint64_t *last)
{
	if (!scan_whole(at, first))
		return false;
	*last = *first;
	if (**at == '-') {
		++*at;
		if (!scan_whole(at, last))
			return false;
	}
	return *first >= 1 && *first <= *last && *last <= UINT16_MAX;
}

int parse_ports(const struct flag *flag, const char *text, void *field)
{
	uint8_t *bitmap = memset(field, 0, sizeof(qs_config.ports));
	const char *at = text;
	uint64_t first, last;

	if (!strcasecmp(text, "none"))
		return 0;
	while (scan_port_range(&at, &first, &last)) {
		for (uint64_t port = first; port <= last; port++)
			bitmap[port / 8] |= 1U << port % 8;
		if (!*at)
			return 0;
		if (*at++ != ',')
			break;
	}
	return reject_value(flag, text, "ports from 1 to 65535 as in 443,4433-4440, or none");
}

int parse_bits(const struct flag *flag, const char *text, void *field)
{
	static const char *const names[QS_SIGNALS + 1] = {
		[QS_SIGNAL_NONE] = "-", [QS_SIGNAL_SPIN] = "spin", [QS_SIGNAL_DELAY] = "delay",
		[QS_SIGNAL_Q] = "q",    [QS_SIGNAL_L] = "l",       [QS_SIGNAL_R] = "r",
		[QS_SIGNAL_T] = "t",    [QS_SIGNAL_E] = "e",
	};
	enum qs_signal *bits = field;
	const char *at = text;
	unsigned used = 0;

	for (int place = 0; place < QS_PLACES; place++) {
		size_t length = strcspn(at, ",");
		int signal = find_word(names, at, length);

		if (signal < 0 || at[length] != (place < QS_PLACES - 1 ? ',' : '\0'))
			return reject_value(
				flag, text,
				"three of spin, delay, q, l, r, t, e and -, as in spin,q,l");
		if (signal != QS_SIGNAL_NONE && used & 1U << signal)
			return reject_value(flag, text, "%s only once", names[signal]);
		used |= 1U << signal;
		bits[place] = (enum qs_signal)signal;
		at += length + 1;
	}
	return 0;
}
