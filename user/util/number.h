/* Whole numbers as users write them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Takes decimal digits and nothing else, up to the value `most`. */
bool decimal_parse(const char *text, uint32_t most, uint32_t *number);
