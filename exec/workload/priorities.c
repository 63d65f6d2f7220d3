#include "exec/workload/priorities.h"

struct ranking ranking_of(const struct process_tree *tree)
{
    struct ranking ranking = {.count = 0};
    for (size_t i = 0; i < tree->count; i++)
        ranking.ranks[wish_priority(&tree->members[i].wish)] = 1;
    for (size_t priority = WISH_PRIORITIES; priority-- > 0;)
        ranking.ranks[priority] = priority && ranking.ranks[priority] ? ranking.count++ : NO_INDEX;
    return ranking;
}
