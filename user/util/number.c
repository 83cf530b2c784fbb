#include "util/number.h"

bool decimal_parse(const char *text, uint32_t most, uint32_t *number)
{
	uint64_t value = 0;

	do {
		if (*text < '0' || *text > '9')
			return false;
		value = value * 10 + (uint64_t)(*text - '0');
		if (value > most)
			return false;
	} while (*++text);
	*number = (uint32_t)value;
	return true;
}
