/* Allocation for everything off the real-time path. Input limits bound every size, so running out
 * of memory aborts, as it does inside GMP. The guardian then ends any workload. */
#ifndef MPRX_MODEL_MEMORY_H
#define MPRX_MODEL_MEMORY_H

#include <stdlib.h>

__attribute__((returns_nonnull, malloc)) void *memory_zeroed(size_t count, size_t size);
__attribute__((returns_nonnull)) void *memory_copy(const void *items, size_t count, size_t size);
/* Makes room for item number `count`, zeroed, in an array that only this function has sized. */
__attribute__((returns_nonnull)) void *memory_extend(void *items, size_t count, size_t size);
/* NULL stays NULL. */
char *text_copy(const char *text);

#define NEW_ARRAY(type, count) ((type *)memory_zeroed((count), sizeof(type)))
#define NEW(type) NEW_ARRAY(type, 1)
/* Appends a zeroed item and gives its address. */
#define APPEND(type, items, count)                                                                 \
    ((items) = (type *)memory_extend((items), (count), sizeof(type)), &(items)[(count)++])

#endif
