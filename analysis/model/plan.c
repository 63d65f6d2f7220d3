#include "analysis/model/plan.h"

#include "analysis/model/memory.h"

ns_t plan_headroom(const struct plan *plan)
{
    ns_t left = plan->cpus.count * plan->frame.usable;
    for (size_t s = 0; s < plan->table.count; s++)
        left -= plan->table.slots[s].end - plan->table.slots[s].start;
    return left;
}

void plan_free(struct plan *plan)
{
    for (uint32_t c = 0; c < plan->cluster_count; c++)
        cluster_free(&plan->clusters[c].spec);
    free(plan->clusters);
    table_free(&plan->table);
    *plan = (struct plan){0};
}
