/* Arrays indexed by slot, for those who are not told the table's size. */
#pragma once

#include <string.h>

#include "util/memory.h"

/* Returns the array, with `*count` raised past `index` if need be. New elements are zero. */
static inline void *grow_zeroed(void *array, size_t *count, size_t index, size_t size)
{
	size_t wanted = index + index / 8 + 1;

	if (index < *count)
		return array;
	array = reallocate(array, wanted, size);
	memset((char *)array + *count * size, 0, (wanted - *count) * size);
	*count = wanted;
	return array;
}
