/* Checks each thread that claims a task, and hands it to the dispatchers or takes it back. */
#include "exec/dispatch/jobs.h"
#include "exec/workload/workload.h"

static void clear_claim(struct shared_task *shared)
{
    shared->triggered_at = 0;
    shared->claim = CLAIM_NONE;
    shared->thread = 0;
    futex_wake(&shared->claim);
}

/* The client wrote the id, so it counts only if it is in this cluster and has no other task. */
static bool offer(struct workload *workload, uint32_t task, bool *scanned)
{
    struct jobs *jobs = workload->reservation->jobs;
    struct shared_task *shared = &jobs->shared->tasks[task];
    enum claim claim = shared->claim;
    pid_t thread = shared->thread;
    if (claim == CLAIM_NONE)
        return false;
    /* Only a scan that follows the claim is sure to find the thread that made it. */
    if (*scanned && !process_tree_find(&workload->tree, thread))
        return false;
    if (!*scanned)
        process_tree_scan(&workload->tree);
    *scanned = true;
    struct tracked_thread *member = process_tree_find(&workload->tree, thread);
    if (!member || member->enrolled || claim >= CLAIM_LEAVING) {
        clear_claim(shared);
        return false;
    }
    if (claim != CLAIM_READY)
        return false;
    member->enrolled = true;
    member->owner->bindings++;
    workload->bound[task] = member->owner;
    struct binding *binding = &jobs->bindings[task];
    binding->thread = member->ref;
    binding->from = workload->around->dispatching ? NS_NEVER : 0;
    binding->state = BINDING_OFFERED;
    return true;
}

static void take_back(struct workload *workload, uint32_t task)
{
    struct jobs *jobs = workload->reservation->jobs;
    const struct thread_ref *thread = &jobs->bindings[task].thread;
    struct tracked_thread *member = process_tree_find(&workload->tree, thread->thread);
    if (member && member->owner == workload->bound[task])
        member->enrolled = false;
    if (thread_is_ours(thread)) {
        cpu_set_t cpus = cpu_set_of(workload->around->settings.cpus);
        thread_schedule(thread->thread, SCHEDULING_ORDINARY);
        thread_confine(thread->thread, &cpus);
    }
    workload->bound[task]->bindings--;
    workload->bound[task] = NULL;
    jobs->bindings[task].state = BINDING_FREE;
    clear_claim(&jobs->shared->tasks[task]);
}

static bool must_leave(const struct workload *workload, uint32_t task)
{
    const struct jobs *jobs = workload->reservation->jobs;
    if (workload->state == WORKLOAD_KILLED || workload->bound[task]->ended)
        return true;
    return cluster_has_program(&workload->spec) &&
           (jobs->shared->tasks[task].claim != CLAIM_READY ||
            !thread_is_ours(&jobs->bindings[task].thread));
}

uint32_t bindings_tend(struct workload *workload)
{
    struct jobs *jobs = workload->reservation->jobs;
    bool served = workload->in_table && workload->around->dispatching;
    bool changed = false;
    bool scanned = false;
    for (uint32_t task = 0; task < workload->spec.task_count; task++) {
        struct binding *binding = &jobs->bindings[task];
        enum binding_state state = binding->state;
        if (state == BINDING_FREE) {
            changed |= workload->state == WORKLOAD_RUNNING && offer(workload, task, &scanned);
        } else if (state == BINDING_RELEASED || (!served && must_leave(workload, task))) {
            take_back(workload, task);
        } else if (state != BINDING_CLOSING && must_leave(workload, task)) {
            changed |= atomic_compare_exchange_strong(&binding->state, &state, BINDING_CLOSING);
        }
    }
    if (changed) {
        jobs->bindings_changed = true;
        reservation_kick(workload->reservation);
    }
    return bindings_count(workload);
}

uint32_t bindings_count(const struct workload *workload)
{
    uint32_t count = 0;
    for (uint32_t task = 0; task < workload->spec.task_count; task++)
        count += workload->bound[task] != NULL;
    return count;
}
