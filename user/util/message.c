#include "util/message.h"

#include <stdarg.h>
#include <stdio.h>

void message(const char *format, ...)
{
	char line[1024];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	/* Names that users typed must not break the line or steer the terminal. */
	for (char *at = line; *at; at++)
		if ((unsigned char)*at < ' ' || *at == 0x7f)
			*at = '?';
	fprintf(stderr, "quicscope: %s\n", line);
}
