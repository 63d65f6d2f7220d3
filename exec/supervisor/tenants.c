/* Which workloads there are, and which of them serve a plan. */
#include "exec/dispatch/jobs.h"
#include "exec/supervisor/supervisor.h"

struct edition *edition_new(struct supervisor *supervisor, struct plan *plan,
                            struct tenant *const *kept, struct trouble *trouble)
{
    struct edition *edition = NEW(struct edition);
    *edition = (struct edition){*plan,
                                {0, plan->table, NEW_ARRAY(struct seat *, plan->cluster_count)},
                                NEW_ARRAY(struct tenant *, plan->cluster_count)};
    *plan = (struct plan){0};
    for (uint32_t c = 0; c < edition->plan.cluster_count; c++) {
        struct tenant *tenant = kept ? kept[c] : NULL;
        if (!tenant) {
            tenant = NEW(struct tenant);
            tenant->workload = workload_new(&supervisor->around, &edition->plan, c,
                                            supervisor->next_id++, trouble);
            *APPEND(struct tenant *, supervisor->tenants, supervisor->tenant_count) = tenant;
        }
        edition->tenants[c] = tenant;
        edition->timetable.seats[c] = tenant->workload->seat;
    }
    return edition;
}

void edition_delete(struct edition *edition)
{
    if (!edition)
        return;
    plan_free(&edition->plan);
    free(edition->timetable.seats);
    free(edition->tenants);
    free(edition);
}

void edition_trace(const struct edition *edition, struct trace *trace, ns_t from)
{
    if (!trace)
        return;
    uint32_t *ids = NEW_ARRAY(uint32_t, edition->plan.cluster_count);
    for (uint32_t c = 0; c < edition->plan.cluster_count; c++)
        ids[c] = edition->timetable.seats[c]->id;
    trace_plan(trace, &edition->plan, ids, from);
    free(ids);
}

bool edition_has_reached(const struct edition *edition, enum workload_state state,
                         struct trouble *trouble)
{
    bool reached = true;
    for (uint32_t c = 0; c < edition->plan.cluster_count; c++) {
        const struct workload *workload = edition->tenants[c]->workload;
        const struct trouble *own = &workload->trouble;
        bool serving = workload->in_table && workload->around->dispatching;
        if (own->cause && !serving)
            trouble_set(trouble, own->status, own->remedy, "%s", own->cause);
        reached = reached && (serving || workload->state >= state);
    }
    return reached;
}

/* Ids rise in the order in which tenants are added. */
struct tenant *tenant_by_id(const struct supervisor *supervisor, uint32_t id)
{
    size_t low = 0;
    for (size_t high = supervisor->tenant_count; low < high;) {
        size_t middle = (low + high) / 2;
        uint32_t found = supervisor->tenants[middle]->workload->seat->id;
        if (found == id)
            return supervisor->tenants[middle];
        if (found < id)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

void totals_add(struct totals *totals, const struct workload *workload)
{
    const struct jobs *jobs = workload->seat->jobs;
    for (uint32_t i = 0; jobs && i < jobs->core.task_count; i++) {
        const struct task_counters *counters = &jobs->core.tasks[i].counters;
        totals->jobs += counter_get(&counters->jobs);
        totals->misses += counter_get(&counters->misses);
        totals->faults += counter_get(&counters->faults);
        totals->overruns += counter_get(&counters->overruns);
    }
}

bool edition_has(const struct edition *edition, const struct tenant *tenant)
{
    for (uint32_t c = 0; edition && c < edition->plan.cluster_count; c++)
        if (edition->tenants[c] == tenant)
            return true;
    return false;
}

void tenants_tend(struct supervisor *supervisor)
{
    size_t kept = 0;
    for (size_t i = 0; i < supervisor->tenant_count; i++) {
        struct tenant *tenant = supervisor->tenants[i];
        struct workload *workload = tenant->workload;
        workload_tend(workload);
        if (workload->state != WORKLOAD_ENDED || workload->in_table ||
            edition_has(supervisor->edition, tenant) || reload_uses(supervisor, tenant)) {
            supervisor->tenants[kept++] = tenant;
            continue;
        }
        totals_add(&supervisor->departed, workload);
        workload_delete(workload);
        free(tenant);
    }
    supervisor->tenant_count = kept;
}
