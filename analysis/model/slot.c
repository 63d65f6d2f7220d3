#include "analysis/model/slot.h"

#include "analysis/model/memory.h"

static int compare_slots(const void *left, const void *right)
{
    const struct slot *a = left;
    const struct slot *b = right;
    return a->cpu != b->cpu ? compare_i64(a->cpu, b->cpu) : compare_i64(a->start, b->start);
}

void table_sort(struct table *table)
{
    if (table->count)
        qsort(table->slots, table->count, sizeof *table->slots, compare_slots);
}

void table_free(struct table *table)
{
    free(table->slots);
    *table = (struct table){0};
}
