#include "analysis/model/memory.h"

#include <string.h>

void *memory_zeroed(size_t count, size_t size)
{
    void *items = calloc(count ? count : 1, size);
    if (!items)
        abort();
    return items;
}

void *memory_copy(const void *items, size_t count, size_t size)
{
    void *copy = memory_zeroed(count, size);
    if (count)
        memcpy(copy, items, count * size);
    return copy;
}

void *memory_extend(void *items, size_t count, size_t size)
{
    /* The capacity is implied: the least power of two that holds `count`. */
    if (!items || (count & (count - 1)) == 0)
        items = realloc(items, (count ? 2 * count : 1) * size);
    if (!items)
        abort();
    memset((char *)items + count * size, 0, size);
    return items;
}

char *text_copy(const char *text)
{
    return text ? memory_copy(text, strlen(text) + 1, 1) : NULL;
}
