/* Which workloads there are, and which of them serve a plan. */
#include "exec/dispatch/jobs.h"
#include "exec/supervisor/supervisor.h"

struct deployment *deployment_new(struct supervisor *supervisor, struct plan *plan,
                                  struct managed_cluster *const *kept, struct trouble *trouble)
{
    struct deployment *deployment = NEW(struct deployment);
    *deployment =
        (struct deployment){*plan,
                            {0, plan->table, NEW_ARRAY(struct reservation *, plan->cluster_count)},
                            NEW_ARRAY(struct managed_cluster *, plan->cluster_count)};
    *plan = (struct plan){0};
    for (uint32_t c = 0; c < deployment->plan.cluster_count; c++) {
        struct managed_cluster *managed = kept ? kept[c] : NULL;
        if (!managed) {
            managed = NEW(struct managed_cluster);
            managed->workload = workload_new(&supervisor->around, &deployment->plan, c,
                                             supervisor->next_id++, trouble);
            *APPEND(struct managed_cluster *, supervisor->clusters, supervisor->cluster_count) =
                managed;
        }
        deployment->clusters[c] = managed;
        deployment->timetable.reservations[c] = managed->workload->reservation;
    }
    return deployment;
}

void deployment_delete(struct deployment *deployment)
{
    if (!deployment)
        return;
    plan_free(&deployment->plan);
    free(deployment->timetable.reservations);
    free(deployment->clusters);
    free(deployment);
}

void deployment_trace(const struct deployment *deployment, struct trace *trace, ns_t from)
{
    if (!trace)
        return;
    uint32_t *ids = NEW_ARRAY(uint32_t, deployment->plan.cluster_count);
    for (uint32_t c = 0; c < deployment->plan.cluster_count; c++)
        ids[c] = deployment->timetable.reservations[c]->id;
    trace_plan(trace, &deployment->plan, ids, from);
    free(ids);
}

bool deployment_has_reached(const struct deployment *deployment, enum workload_state state,
                            struct trouble *trouble)
{
    bool reached = true;
    for (uint32_t c = 0; c < deployment->plan.cluster_count; c++) {
        const struct workload *workload = deployment->clusters[c]->workload;
        const struct trouble *own = &workload->trouble;
        bool serving = workload->in_table && workload->around->dispatching;
        if (own->cause && !serving)
            trouble_set(trouble, own->status, own->remedy, "%s", own->cause);
        reached = reached && (serving || workload->state >= state);
    }
    return reached;
}

/* Ids rise in the order in which clusters are added. */
struct managed_cluster *managed_by_id(const struct supervisor *supervisor, uint32_t id)
{
    size_t low = 0;
    for (size_t high = supervisor->cluster_count; low < high;) {
        size_t middle = (low + high) / 2;
        uint32_t found = supervisor->clusters[middle]->workload->reservation->id;
        if (found == id)
            return supervisor->clusters[middle];
        if (found < id)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

void totals_add(struct totals *totals, const struct workload *workload)
{
    const struct jobs *jobs = workload->reservation->jobs;
    for (uint32_t i = 0; jobs && i < jobs->core.task_count; i++) {
        const struct task_counters *counters = &jobs->core.tasks[i].counters;
        totals->jobs += counter_get(&counters->jobs);
        totals->misses += counter_get(&counters->misses);
        totals->faults += counter_get(&counters->faults);
        totals->overruns += counter_get(&counters->overruns);
    }
}

bool deployment_has(const struct deployment *deployment, const struct managed_cluster *managed)
{
    for (uint32_t c = 0; deployment && c < deployment->plan.cluster_count; c++)
        if (deployment->clusters[c] == managed)
            return true;
    return false;
}

void clusters_tend(struct supervisor *supervisor)
{
    size_t kept = 0;
    for (size_t i = 0; i < supervisor->cluster_count; i++) {
        struct managed_cluster *managed = supervisor->clusters[i];
        struct workload *workload = managed->workload;
        workload_tend(workload);
        if (workload->state != WORKLOAD_ENDED || workload->in_table ||
            deployment_has(supervisor->deployment, managed) || reload_uses(supervisor, managed)) {
            supervisor->clusters[kept++] = managed;
            continue;
        }
        totals_add(&supervisor->departed, workload);
        workload_delete(workload);
        free(managed);
    }
    supervisor->cluster_count = kept;
}
