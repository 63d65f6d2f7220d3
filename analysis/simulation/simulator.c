#include "analysis/simulation/simulator.h"

#include "analysis/model/memory.h"

struct simulated_cpu {
    struct cursor cursor;
    struct span span;
    struct simulated_cluster *cluster; /* NULL outside a slot */
    uint32_t task;
    ns_t busy_from; /* when the last decision comes into force */
};

static struct simulated_cluster *cluster_new(const struct simulator *simulator, uint32_t index)
{
    const struct planned_cluster *planned = &simulator->plan->clusters[index];
    const struct cluster *spec = &planned->spec;
    const struct scenario *scenario = &simulator->scenario;
    struct simulated_cluster *cluster = NEW(struct simulated_cluster);
    cluster->cpu_of_lane = NEW_ARRAY(uint32_t, planned->share.lanes);
    cluster->tasks = NEW_ARRAY(struct simulated_task, spec->task_count);
    cluster->unmodified = spec->unmodified;
    struct core *core = &cluster->core;
    core_init(core, spec, index, planned->share.lanes, simulator->plan->frame.switch_cost);
    core->random.state = scenario->seed * CPUS_MAX + index;
    for (uint32_t i = 0; i < spec->task_count; i++) {
        const struct task *task = &spec->tasks[i];
        bool whole = cluster_has_program(spec) || scenario->worst_case;
        cluster->tasks[i].work =
            whole && task->spin == SPIN_DEFAULT ? task->timing.wcet : task_spin(task);
        core->tasks[i].arrival = scenario->sporadic ? ARRIVAL_RANDOM : ARRIVAL_PERIODIC;
        bool delayed = scenario->sporadic && random_next(&core->random) % 2;
        ns_t delay = delayed ? random_between(&core->random, 0, task->timing.period - 1) : 0;
        core_activate(core, i, simulator->now + scenario->phase + delay);
    }
    return cluster;
}

static void cluster_delete(struct simulated_cluster *cluster)
{
    if (!cluster)
        return;
    core_free(&cluster->core);
    free(cluster->tasks);
    free(cluster->cpu_of_lane);
    free(cluster);
}

static void start_table(struct simulator *simulator)
{
    const struct plan *plan = simulator->plan;
    for (uint32_t c = 0; c < plan->cpus.count; c++) {
        simulator->cpus[c] = (struct simulated_cpu){
            cursor_make(&plan->table, plan->frame.length, c), .task = NO_INDEX};
        if (simulator->cpus[c].cursor.count)
            heap_set(&simulator->wakes, c, simulator->now);
        else
            heap_remove(&simulator->wakes, c);
    }
}

static void stamp_cpu(struct sink *sink, const struct event *event)
{
    const struct simulator *simulator = (struct simulator *)sink;
    struct event stamped = *event;
    stamped.cpu = simulator->stepping;
    sink_emit(simulator->sink, stamped);
}

static struct sink *sink_on(struct simulator *simulator, uint32_t cpu)
{
    simulator->stepping = cpu;
    return simulator->sink ? &simulator->stamp : NULL;
}

void simulator_init(struct simulator *simulator, const struct plan *plan, struct scenario scenario,
                    struct sink *sink)
{
    *simulator = (struct simulator){{stamp_cpu},
                                    0,
                                    plan,
                                    scenario,
                                    sink,
                                    NEW_ARRAY(struct simulated_cluster *, plan->cluster_count),
                                    NEW_ARRAY(struct simulated_cpu, plan->cpus.count),
                                    .due = NEW_ARRAY(uint32_t, plan->cpus.count)};
    heap_init(&simulator->wakes, plan->cpus.count);
    for (uint32_t c = 0; c < plan->cluster_count; c++)
        simulator->clusters[c] = cluster_new(simulator, c);
    start_table(simulator);
}

static void charge(struct simulator *simulator, uint32_t index)
{
    struct simulated_cpu *cpu = &simulator->cpus[index];
    struct simulated_cluster *cluster = cpu->cluster;
    if (!cluster)
        return;
    ns_t now = simulator->now;
    ns_t used = max_i64(0, now - cpu->busy_from);
    ns_t finished = NS_NEVER;
    if (cpu->task != NO_INDEX && used > 0) {
        struct simulated_task *task = &cluster->tasks[cpu->task];
        if (task->cpu != NO_INDEX) {
            task->preemptions += task->stopped_at < cpu->busy_from;
            task->migrations += task->cpu != index;
        }
        task->cpu = index;
        task->stopped_at = now;
        task->left -= used;
        finished = task->left == 0 ? now : NS_NEVER;
        sink_emit(simulator->sink, (struct event){EVENT_RUN, index, cluster->core.cluster,
                                                  cpu->task, task->job, cpu->busy_from, now, 0});
    }
    /* A program without tasks is taken to use all that it gets. */
    if (cpu->task != NO_INDEX || cluster->core.task_count == 0)
        cluster->cpu_time += used;
    cpu->busy_from = max_i64(cpu->busy_from, now);
    core_charge(&cluster->core, cpu->span.slot->lane, now, used, finished,
                sink_on(simulator, index));
}

static void close_slot(struct simulator *simulator, uint32_t index)
{
    struct simulated_cpu *cpu = &simulator->cpus[index];
    if (!cpu->cluster)
        return;
    core_close(&cpu->cluster->core, cpu->span.slot->lane);
    sink_emit(simulator->sink, (struct event){EVENT_SLOT, index, cpu->cluster->core.cluster,
                                              NO_INDEX, 0, cpu->span.start, simulator->now, 0});
    cpu->cluster = NULL;
    cpu->task = NO_INDEX;
}

static void open_span(struct simulator *simulator, uint32_t index)
{
    struct simulated_cpu *cpu = &simulator->cpus[index];
    const struct frame *frame = &simulator->plan->frame;
    cpu->span = cursor_seek(&cpu->cursor, simulator->now);
    if (!cpu->span.slot) {
        heap_set(&simulator->wakes, index, cpu->span.end);
        return;
    }
    /* A whole CPU that costs nothing to switch has no boundaries. */
    if (cpu->span.end - cpu->span.start == frame->length && frame->switch_cost == 0)
        cpu->span.end = NS_NEVER;
    cpu->cluster = simulator->clusters[cpu->span.slot->cluster];
    cpu->busy_from = simulator->now + frame->switch_cost;
    cpu->cluster->cpu_of_lane[cpu->span.slot->lane] = index;
    core_open(&cpu->cluster->core, cpu->span.slot->lane, cpu->span.end);
}

static void decide(struct simulator *simulator, uint32_t index)
{
    struct simulated_cpu *cpu = &simulator->cpus[index];
    struct simulated_cluster *cluster = cpu->cluster;
    struct core *core = &cluster->core;
    struct decision decision =
        core_decide(core, cpu->span.slot->lane, simulator->now, sink_on(simulator, index));
    simulator->decisions++;
    cpu->task = decision.task;
    if (!cluster->unmodified)
        cpu->busy_from = simulator->now + simulator->plan->frame.switch_cost;
    ns_t wake = min_i64(decision.wake, cpu->span.end);
    if (decision.task != NO_INDEX) {
        struct simulated_task *task = &cluster->tasks[decision.task];
        if (task->job != core->tasks[decision.task].job.number) {
            task->job = core->tasks[decision.task].job.number;
            task->left = task->work;
            task->cpu = NO_INDEX;
        }
        wake = min_i64(wake, cpu->busy_from + min_i64(decision.budget, task->left));
    }
    heap_set(&simulator->wakes, index, wake);
}

static void wake_lanes(struct simulator *simulator, struct simulated_cluster *cluster)
{
    uint32_t lane = core_lane_to_wake(&cluster->core, simulator->now);
    if (lane != NO_INDEX)
        heap_set(&simulator->wakes, cluster->cpu_of_lane[lane], simulator->now);
}

/* All that ends at an instant ends before anything starts there. */
static void step(struct simulator *simulator)
{
    uint32_t count = 0;
    for (uint32_t first; (first = heap_first(&simulator->wakes)) != NO_INDEX &&
                         simulator->wakes.keys[first] == simulator->now;) {
        heap_remove(&simulator->wakes, first);
        simulator->due[count++] = first;
        charge(simulator, first);
    }
    for (uint32_t i = 0; i < count; i++) {
        struct simulated_cpu *cpu = &simulator->cpus[simulator->due[i]];
        struct simulated_cluster *closing = cpu->cluster;
        if (closing && cpu->span.end <= simulator->now) {
            close_slot(simulator, simulator->due[i]);
            wake_lanes(simulator, closing);
        }
    }
    for (uint32_t i = 0; i < count; i++)
        if (!simulator->cpus[simulator->due[i]].cluster)
            open_span(simulator, simulator->due[i]);
    for (uint32_t i = 0; i < count; i++) {
        struct simulated_cluster *cluster = simulator->cpus[simulator->due[i]].cluster;
        if (cluster) {
            decide(simulator, simulator->due[i]);
            wake_lanes(simulator, cluster);
        }
    }
}

void simulator_advance(struct simulator *simulator, ns_t until)
{
    for (uint32_t first; (first = heap_first(&simulator->wakes)) != NO_INDEX &&
                         simulator->wakes.keys[first] < until;) {
        simulator->now = simulator->wakes.keys[first];
        step(simulator);
    }
    simulator->now = until;
}

static void close_all(struct simulator *simulator)
{
    for (uint32_t c = 0; c < simulator->plan->cpus.count; c++) {
        charge(simulator, c);
        close_slot(simulator, c);
    }
}

void simulator_adopt(struct simulator *simulator, const struct plan *plan, const uint32_t *origins)
{
    close_all(simulator);
    struct simulated_cluster **before = simulator->clusters;
    uint32_t before_count = simulator->plan->cluster_count;
    simulator->plan = plan;
    simulator->clusters = NEW_ARRAY(struct simulated_cluster *, plan->cluster_count);
    for (uint32_t c = 0; c < plan->cluster_count; c++) {
        simulator->clusters[c] =
            origins[c] == NO_INDEX ? cluster_new(simulator, c) : before[origins[c]];
        simulator->clusters[c]->core.cluster = c;
        if (origins[c] != NO_INDEX)
            before[origins[c]] = NULL;
    }
    for (uint32_t c = 0; c < before_count; c++)
        cluster_delete(before[c]);
    free(before);
    start_table(simulator);
}

void simulator_finish(struct simulator *simulator)
{
    close_all(simulator);
    for (uint32_t c = 0; c < simulator->plan->cluster_count; c++)
        core_finish(&simulator->clusters[c]->core, simulator->now, simulator->sink);
}

void simulator_free(struct simulator *simulator)
{
    for (uint32_t c = 0; c < simulator->plan->cluster_count; c++)
        cluster_delete(simulator->clusters[c]);
    free(simulator->clusters);
    free(simulator->cpus);
    free(simulator->due);
    heap_free(&simulator->wakes);
}
