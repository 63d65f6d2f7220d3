#include "analysis/model/slot.h"

#include "analysis/model/memory.h"

static int compare_slots(const void *left, const void *right)
{
    const struct slot *a = left;
    const struct slot *b = right;
    return a->cpu != b->cpu ? compare_i64(a->cpu, b->cpu) : compare_i64(a->start, b->start);
}

static int compare_prompts(const void *left, const void *right)
{
    const struct prompt *a = left;
    const struct prompt *b = right;
    if (a->cpu != b->cpu)
        return compare_i64(a->cpu, b->cpu);
    return a->latency != b->latency ? compare_i64(a->latency, b->latency)
                                    : compare_i64(a->cluster, b->cluster);
}

void table_sort(struct table *table)
{
    if (table->count)
        qsort(table->slots, table->count, sizeof *table->slots, compare_slots);
    if (table->prompt_count)
        qsort(table->prompts, table->prompt_count, sizeof *table->prompts, compare_prompts);
}

struct prompts table_prompts(const struct table *table, uint32_t cpu)
{
    struct prompts found = {0};
    for (size_t i = 0; i < table->prompt_count; i++)
        if (table->prompts[i].cpu == cpu && found.count++ == 0)
            found.items = &table->prompts[i];
    return found;
}

struct table table_copy(const struct table *table)
{
    struct table copy = {0};
    for (size_t i = 0; i < table->count; i++)
        *APPEND(struct slot, copy.slots, copy.count) = table->slots[i];
    for (size_t i = 0; i < table->prompt_count; i++)
        *APPEND(struct prompt, copy.prompts, copy.prompt_count) = table->prompts[i];
    return copy;
}

void table_free(struct table *table)
{
    free(table->slots);
    free(table->prompts);
    *table = (struct table){0};
}
