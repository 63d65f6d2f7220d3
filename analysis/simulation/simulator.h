/* A plan in virtual time. Each decision costs its CPU one whole switch. */
#ifndef MPRX_SIMULATION_SIMULATOR_H
#define MPRX_SIMULATION_SIMULATOR_H

#include "analysis/model/plan.h"
#include "analysis/scheduler/core.h"
#include "analysis/scheduler/cursor.h"

struct scenario {
    bool sporadic;   /* every task arrives at random, no closer than its period */
    bool worst_case; /* a job without an explicit `spin` uses all of its wcet */
    ns_t phase;      /* of the first releases against the frame */
    uint64_t seed;
};

struct simulated_task {
    ns_t work, left;
    int64_t job;     /* that `left` belongs to */
    uint32_t cpu;    /* where that job last ran, or NO_INDEX */
    ns_t stopped_at; /* and until when */
    int64_t preemptions, migrations;
};

struct simulated_cluster {
    struct core core;
    struct simulated_task *tasks;
    uint32_t *cpu_of_lane;
    bool unmodified;
    ns_t cpu_time;
};

struct simulated_cpu;

struct simulator {
    struct sink stamp; /* adds the CPU to the core's events */
    uint32_t stepping;
    const struct plan *plan;
    struct scenario scenario;
    struct sink *sink;
    struct simulated_cluster **clusters; /* as in the plan */
    struct simulated_cpu *cpus;
    uint32_t *due;
    struct heap wakes;
    ns_t now;
    int64_t decisions;
};

/* The plan must have a table, and must outlive its use here. `sink` may be NULL. */
void simulator_init(struct simulator *simulator, const struct plan *plan, struct scenario scenario,
                    struct sink *sink);
void simulator_advance(struct simulator *simulator, ns_t until);
/* Changes to a plan from plan_succeed(). The simulator must stand at a frame boundary. */
void simulator_adopt(struct simulator *simulator, const struct plan *plan, const uint32_t *origins);
/* Ends the run, after which the counters are complete. */
void simulator_finish(struct simulator *simulator);
void simulator_free(struct simulator *simulator);

#endif
