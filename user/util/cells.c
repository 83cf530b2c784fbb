#include "util/cells.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

#define SEPARATORS ",;\t"
#define NO_BREAK_SPACE "\xc2\xa0"

/* "Customer #2" and "C#" are names. */
static bool starts_comment(const char *line, const char *at)
{
	return *at == '#' &&
	       (at == line || (strchr(" " SEPARATORS, at[-1]) && !isdigit((unsigned char)at[1])));
}

/* Ends the line at a comment, and returns the first separator outside quotes, or 0. */
static char survey_line(char *line)
{
	bool quoted = false;
	char separator = 0;

	for (char *at = line; *at; at++) {
		quoted ^= *at == '"';
		if (quoted)
			continue;
		if (starts_comment(line, at)) {
			*at = '\0';
			break;
		}
		/* A tab beside another separator, or at the end, is only there for alignment. */
		if (!separator && strchr(SEPARATORS, *at) &&
		    !(*at == '\t' && strchr(",;#", at[strspn(at, " \t")])))
			separator = *at;
	}
	return separator;
}

static void plain_spaces(char *line)
{
	for (char *at = line; (at = strstr(at, NO_BREAK_SPACE));) {
		memmove(at, at + 1, strlen(at));
		*at = ' ';
	}
}

/* Unquotes and trims the cell at `*cursor`, and moves on to the next or to null. */
static char *take_cell(char **cursor, char separator)
{
	char *in = *cursor, *cell = in, *out = in;
	bool quoted;

	while (*in != separator && (*in == ' ' || *in == '\t'))
		in++;
	quoted = *in == '"';
	for (in += quoted; *in && (quoted || *in != separator); in++) {
		if (quoted && *in == '"' && in[1] != '"') {
			quoted = false;
			continue;
		}
		in += quoted && *in == '"';
		if (out > cell || *in != ' ')
			*out++ = *in;
	}
	*cursor = *in ? in + 1 : NULL;
	while (out > cell && (out[-1] == ' ' || out[-1] == '\t'))
		out--;
	*out = '\0';
	return quoted ? NULL : cell;
}

const char *cells_split(char *line, struct cells *cells)
{
	char separator;
	size_t count = 0;

	plain_spaces(line);
	line += strspn(line, " \t");
	separator = survey_line(line);
	cells->count = 0;
	while (line) {
		char *cell = take_cell(&line, (char)(separator || count ? separator : ' '));

		if (!cell)
			return "a quote is not closed; add the second \"";
		if (count < MAX_CELLS)
			cells->item[count] = cell;
		else if (*cell)
			return "there are too many columns; keep the prefix and the name";
		count++;
		if (*cell)
			cells->count = count;
	}
	return NULL;
}
