#include "analysis/planning/savings.h"

#include "analysis/model/prompt.h"

/* With this much, a 20 ms frame needs one look. More would blur a reserve over a few seconds. */
#define SAVINGS_MAX (20 * NS_PER_MS)

/* Only a bare reserve in one slot loses nothing by being served later in the frame. */
static bool slot_can_wait(const struct plan *plan, const struct slot *slot)
{
    const struct planned_cluster *cluster = &plan->clusters[slot->cluster];
    uint32_t slots = 0;
    for (size_t s = 0; s < plan->table.count; s++)
        slots += plan->table.slots[s].cluster == slot->cluster;
    return slots == 1 && !cluster->spec.task_count && !cluster->spec.latency;
}

/* When the CPU's last slot ends, or NS_NEVER if one of them can't wait. */
static ns_t slots_end(const struct plan *plan, uint32_t cpu)
{
    ns_t end = 0;
    for (size_t s = 0; s < plan->table.count && end != NS_NEVER; s++)
        if (plan->table.slots[s].cpu == cpu)
            end = slot_can_wait(plan, &plan->table.slots[s]) ? plan->table.slots[s].end : NS_NEVER;
    return end;
}

void savings_grant(struct plan *plan)
{
    /* A job that runs long may want the time on any CPU. */
    for (uint32_t c = 0; c < plan->cluster_count; c++)
        if (plan->clusters[c].spec.slack == SLACK_SPARE &&
            cluster_has_jobs(&plan->clusters[c].spec))
            return;
    for (size_t p = 0; p < plan->table.prompt_count; p++) {
        struct prompt *prompt = &plan->table.prompts[p];
        bool is_lowest = p + 1 == plan->table.prompt_count || prompt[1].cpu != prompt->cpu;
        if (!is_lowest || plan->clusters[prompt->cluster].spec.has_threads)
            continue;
        ns_t end = slots_end(plan, prompt->cpu);
        for (prompt->depth = prompt->budget + SAVINGS_MAX; prompt->depth > prompt->budget;
             prompt->depth -= NS_PER_MS) {
            struct prompt_load load =
                prompt_load(&plan->frame, table_prompts(&plan->table, prompt->cpu));
            if (end <= load.limit && load.idle >= frame_kernel_time(&plan->frame))
                break;
        }
    }
}
