#include "exec/workload/workload.h"

#include <string.h>

#include "exec/dispatch/jobs.h"
#include "exec/dispatch/program_slots.h"

#define ATTACH_PATIENCE NS_PER_S
#define WORKER_PATIENCE (60 * NS_PER_S)
/* A libmprx program learns of the end from mprx_wait(), and gets this long to act on it. */
#define SHUTDOWN_NOTICE (300 * NS_PER_MS)
#define KILL_DELAY NS_PER_S
#define BACKOFF_MIN (100 * NS_PER_MS)
#define BACKOFF_MAX (10 * NS_PER_S)
#define CENSUS_INTERVAL (100 * NS_PER_MS)
/* Switching a thread costs a few microseconds, so a slot can serve only so many. */
#define SLOT_TIME_PER_THREAD (10 * NS_PER_US)
#define THREADS_MIN 16
#define THREADS_MAX 4096

const char *const workload_state_names[] = {"starting",   "starting", "starting",
                                            "running",    "stopping", "stopping",
                                            "restarting", "ended",    "empty"};

static void enter(struct workload *workload, enum workload_state state)
{
    workload->state = state;
    workload->since = clock_now();
}

static void prepare(struct workload *workload)
{
    struct jobs *jobs = workload->reservation->jobs;
    if (jobs)
        jobs_reset_shared(jobs, &workload->spec, workload->reservation->lane_count);
    workload->adopted = false;
    enter(workload, WORKLOAD_PREPARING);
    if (!launch_begin(&workload->launch, &workload->around->settings, &workload->spec.program,
                      &workload->cgroup, jobs ? jobs->shared_fd : -1, &workload->trouble))
        enter(workload, WORKLOAD_KILLED);
    else
        process_tree_add_root(&workload->tree, workload->launch.process);
}

void workload_resize(struct workload *workload, const struct plan *plan, uint32_t index)
{
    cluster_free(&workload->spec);
    workload->spec = cluster_copy(&plan->clusters[index].spec);
    const struct share *share = &plan->clusters[index].share;
    ns_t threads = (share->last + plan->frame.switch_cost) / SLOT_TIME_PER_THREAD;
    workload->tree.capacity = cluster_has_jobs(&workload->spec)
                                  ? TASKS_MAX + THREADS_MAX
                                  : (size_t)max_i64(THREADS_MIN, min_i64(threads, THREADS_MAX));
}

struct workload *workload_new(struct surroundings *around, const struct plan *plan, uint32_t index,
                              uint32_t id, struct trouble *trouble)
{
    struct workload *workload = NEW(struct workload);
    *workload =
        (struct workload){.around = around,
                          .tree = {.cgroup = &workload->cgroup, .guardian = around->guardian},
                          .launch = {0, -1, -1},
                          .state = WORKLOAD_ENDED};
    workload_resize(workload, plan, index);
    const struct cluster *spec = &workload->spec;
    ns_t switch_cost = plan->frame.switch_cost;
    bool has_jobs = cluster_has_jobs(spec);
    /* A program keeps its reservation when it is resized, so it has as many lanes as it could need.
     */
    uint32_t lanes = has_jobs ? plan->clusters[index].share.lanes : plan->cpus.count;
    struct jobs *jobs = has_jobs ? jobs_new(spec, id, lanes, switch_cost) : NULL;
    if (has_jobs && !jobs)
        trouble_set(trouble, EXIT_HOST, "raise the limits on open files and locked memory",
                    "can't make the shared memory of cluster '%s': %s", spec->name,
                    strerror(errno));
    workload->reservation = reservation_new(id, spec->slack, switch_cost, lanes, jobs,
                                            jobs ? NULL : program_slots_new());
    workload->bound = NEW_ARRAY(struct tracked_process *, spec->task_count);
    if (!has_jobs && !cluster_has_program(spec))
        enter(workload, WORKLOAD_EMPTY);
    else if (!trouble->cause && cgroup_leaf_open(around->cgroups, id, spec->program.memory_max,
                                                 &workload->cgroup, trouble))
        prepare(workload);
    return workload;
}

static void kill_all(struct workload *workload)
{
    if (workload->cgroup.folder)
        cgroup_kill(workload->cgroup.folder);
    for (size_t i = 0; !workload->cgroup.folder && i < workload->tree.process_count; i++)
        kill_descendants(workload->tree.processes[i]->process,
                         workload->tree.processes[i]->guarded->started);
    process_tree_signal(&workload->tree, SIGKILL);
}

void workload_delete(struct workload *workload)
{
    kill_all(workload);
    fd_close(&workload->launch.line);
    fd_close(&workload->launch.listener);
    cgroup_leaf_close(&workload->cgroup);
    process_tree_free(&workload->tree);
    reservation_delete(workload->reservation);
    cluster_free(&workload->spec);
    trouble_free(&workload->trouble);
    free(workload->bound);
    free(workload);
}

void workload_go(struct workload *workload)
{
    if (workload->state != WORKLOAD_PREPARED)
        return;
    launch_go(&workload->launch);
    enter(workload, WORKLOAD_STARTING);
}

void workload_kill(struct workload *workload, bool restart)
{
    if (workload->state == WORKLOAD_EMPTY)
        return;
    /* One that ran for a good while starts its back-off afresh. */
    if (workload->state == WORKLOAD_RUNNING && clock_now() - workload->since > BACKOFF_MAX)
        workload->backoff = 0;
    workload->wants_restart = restart;
    kill_all(workload);
    enter(workload, WORKLOAD_KILLED);
}

void workload_dismiss(struct workload *workload)
{
    workload->in_table = workload->wants_restart = false;
    if (workload->state == WORKLOAD_EMPTY)
        enter(workload, WORKLOAD_ENDED);
    process_tree_scan(&workload->tree);
    process_tree_make_ordinary(&workload->tree);
    if (workload->state != WORKLOAD_RUNNING || !cluster_has_program(&workload->spec)) {
        workload_kill(workload, false);
        return;
    }
    cpu_set_t cpus = cpu_set_of(workload->around->settings.cpus);
    for (size_t i = 0; i < workload->tree.count; i++)
        if (thread_is_ours(&workload->tree.members[i].ref))
            thread_confine(workload->tree.members[i].ref.thread, &cpus);
    struct jobs *jobs = workload->reservation->jobs;
    for (uint32_t i = 0; jobs && i < workload->spec.task_count; i++)
        gate_set(&jobs->shared->tasks[i], GATE_SHUT_DOWN);
    if (!jobs && workload->spec.slack == SLACK_NONE)
        process_tree_signal(&workload->tree, SIGCONT);
    enter(workload, WORKLOAD_DISMISSED);
}

static void follow_launch(struct workload *workload)
{
    struct trouble *trouble = &workload->trouble;
    enum launch_news news = launch_poll(&workload->launch, workload->spec.name, trouble);
    if (news == LAUNCH_READY) {
        enter(workload, WORKLOAD_PREPARED);
        if (workload->restarts)
            workload_go(workload);
    } else if (news == LAUNCH_CLOSED && workload->state == WORKLOAD_STARTING) {
        enter(workload, WORKLOAD_RUNNING);
    } else if (news != LAUNCH_NOTHING) {
        trouble_set(trouble, EXIT_HOST, "see the kernel's log, and check memory_max",
                    "cluster '%s' was killed before it could start", workload->spec.name);
        workload_kill(workload, workload->spec.health.on_exit == REACTION_RESTART);
    }
}

/* True once no process and no binding is left. */
static bool take_census(struct workload *workload)
{
    struct process_tree *tree = &workload->tree;
    bool running = workload->state == WORKLOAD_RUNNING;
    ns_t now = clock_now();
    bool changed = false;
    if (workload->reservation->program_slots || !running ||
        now - workload->scanned_at >= CENSUS_INTERVAL) {
        workload->scanned_at = now;
        /* Built-in workers start no threads once they are all there. */
        if (!running || cluster_has_program(&workload->spec) || !workload->launch.process)
            changed = process_tree_scan(tree);
    }
    uint32_t bound = workload->reservation->jobs ? bindings_tend(workload) : 0;
    if (workload->reservation->program_slots && workload->in_table) {
        bool due = running && now - workload->since >= workload->spec.program.startup;
        if (workload->adopted ? changed : due)
            adoption_publish(workload);
    }
    process_tree_drop_ended(tree);
    return tree->count == 0 && bound == 0;
}

static void finish(struct workload *workload)
{
    if (workload->cgroup.folder)
        cgroup_kill(workload->cgroup.folder);
    fd_close(&workload->launch.line);
    fd_close(&workload->launch.listener);
    workload->backoff = max_i64(BACKOFF_MIN, min_i64(2 * workload->backoff, BACKOFF_MAX));
    enter(workload, workload->wants_restart ? WORKLOAD_WAITING : WORKLOAD_ENDED);
}

void workload_tend(struct workload *workload)
{
    if (workload->state < WORKLOAD_RUNNING)
        follow_launch(workload);
    ns_t waited = clock_now() - workload->since;
    if (workload->state == WORKLOAD_WAITING && waited >= workload->backoff) {
        workload->restarts++;
        prepare(workload);
        return;
    }
    if (workload->state < WORKLOAD_RUNNING || workload->state > WORKLOAD_KILLED)
        return;
    adoption_answer(workload);
    /* The first process must have been reaped, so that its exit gets its reaction. */
    if (take_census(workload) && !workload->launch.process) {
        finish(workload);
    } else if (workload->state == WORKLOAD_KILLED ||
               (workload->state == WORKLOAD_DISMISSED && waited >= KILL_DELAY)) {
        kill_all(workload);
    } else if (workload->state == WORKLOAD_DISMISSED && !workload->sent_term &&
               (workload->reservation->program_slots || waited >= SHUTDOWN_NOTICE)) {
        process_tree_signal(&workload->tree, SIGTERM);
        workload->sent_term = true;
    }
}

bool workload_is_ready(const struct workload *workload)
{
    if (workload->state != WORKLOAD_RUNNING || !workload->reservation->jobs)
        return workload->state >= WORKLOAD_RUNNING;
    ns_t startup = workload->spec.program.startup;
    ns_t patience = !cluster_has_program(&workload->spec) ? WORKER_PATIENCE
                    : startup == STARTUP_DEFAULT          ? ATTACH_PATIENCE
                                                          : startup;
    return bindings_count(workload) == workload->spec.task_count ||
           clock_now() - workload->since >= patience;
}

ns_t workload_cpu_time(const struct workload *workload)
{
    const char *folder = workload->cgroup.folder;
    ns_t total = folder ? NS_PER_US * file_number("usage_usec", 0, "%s/cpu.stat", folder)
                        : workload->cpu_reaped + process_tree_cpu_time(&workload->tree);
    return max_i64(0, total - workload->cpu_before);
}
