#include "analysis/proof/verify.h"

#include "analysis/model/memory.h"
#include "analysis/proof/test.h"

static bool cpus_are_not_shared(const struct plan *plan)
{
    for (size_t i = 0; i < plan->table.count; i++) {
        const struct slot *slot = &plan->table.slots[i];
        if (slot->cpu >= plan->cpus.count || slot->cluster >= plan->cluster_count ||
            slot->start < 0 || slot->start >= slot->end || slot->end > plan->frame.usable)
            return false;
        const struct slot *before = slot - (i > 0);
        if (i > 0 &&
            (before->cpu > slot->cpu || (before->cpu == slot->cpu && before->end > slot->start)))
            return false;
    }
    return true;
}

static int compare_by_lane(const void *left, const void *right)
{
    const struct slot *a = left;
    const struct slot *b = right;
    if (a->cluster != b->cluster)
        return compare_i64(a->cluster, b->cluster);
    return a->lane != b->lane ? compare_i64(a->lane, b->lane) : compare_i64(a->start, b->start);
}

/* No lane is in two places at once, and there are no more lanes than the cap. */
static bool keeps_to_cap(const struct planned_cluster *cluster, const struct slot *slots,
                         size_t count)
{
    if (cluster->spec.concurrency && cluster->share.lanes > cluster->spec.concurrency)
        return false;
    for (size_t i = 0; i < count; i++)
        if (slots[i].lane >= cluster->share.lanes ||
            (i > 0 && slots[i - 1].lane == slots[i].lane && slots[i - 1].end > slots[i].start))
            return false;
    return true;
}

static enum obstacle check_cluster(const struct plan *plan, const struct planned_cluster *cluster,
                                   const struct slot *slots, size_t count,
                                   struct violation *violation)
{
    const struct cluster *spec = &cluster->spec;
    struct supply supply;
    if (!keeps_to_cap(cluster, slots, count) ||
        !supply_from_slots(&supply, &plan->frame, cluster->share.lanes, slots, count) ||
        supply.budget < share_budget(&cluster->share) ||
        supply.budget < mul_div_up(spec->reserve, plan->frame.length, PPM_ONE))
        return OBSTACLE_TABLE;
    if (spec->task_count == 0)
        return OBSTACLE_NONE;
    struct taskset set = cluster_taskset(spec, plan->frame.switch_cost);
    enum verdict verdict = taskset_test(&set, &supply, EFFORT_CHECK, violation);
    taskset_free(&set);
    if (verdict == VERDICT_UNKNOWN)
        return spec->scheduler == SCHEDULER_LLF ? OBSTACLE_NO_TEST : OBSTACLE_WORK_BOUND;
    if (verdict == VERDICT_FAILED)
        return spec->reserve ? OBSTACLE_RESERVE : OBSTACLE_DEMAND;
    return OBSTACLE_NONE;
}

void plan_verify(struct plan *plan)
{
    plan->failure = (struct failure){.cluster = NO_INDEX};
    plan->schedulable = cpus_are_not_shared(plan);
    if (!plan->schedulable) {
        plan->failure.obstacle = OBSTACLE_TABLE;
        return;
    }
    size_t total = plan->table.count;
    struct slot *slots = memory_copy(plan->table.slots, total, sizeof *slots);
    qsort(slots, total, sizeof *slots, compare_by_lane);
    size_t end = 0;
    for (uint32_t c = 0; c < plan->cluster_count; c++) {
        size_t first = end;
        while (end < total && slots[end].cluster == c)
            end++;
        struct failure failure = {.cluster = c};
        failure.obstacle =
            check_cluster(plan, &plan->clusters[c], slots + first, end - first, &failure.violation);
        plan->clusters[c].proved = failure.obstacle == OBSTACLE_NONE;
        if (plan->schedulable && !plan->clusters[c].proved) {
            plan->schedulable = false;
            plan->failure = failure;
        }
    }
    free(slots);
}
