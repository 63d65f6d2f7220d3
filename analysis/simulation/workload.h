/* A group's program in virtual time: how long its jobs take, the locks that they wait for, and the
 * triggers that it sends. */
#ifndef MPRX_SIMULATION_WORKLOAD_H
#define MPRX_SIMULATION_WORKLOAD_H

#include "analysis/scheduler/reservation.h"
#include "analysis/scheduler/server.h"

struct scenario {
    bool sporadic;   /* arrivals, triggers and prompt programs' bursts come at random */
    bool worst_case; /* a job without an explicit `spin` uses all of its wcet */
    ns_t phase;      /* of the first releases against the frame */
    uint64_t seed;
};

struct simulated_task {
    ns_t work, left;
    int64_t job;         /* that `left` belongs to */
    uint32_t cpu;        /* where that job last ran, or NO_INDEX */
    ns_t stopped_at;     /* and until when */
    int64_t preemptions; /* times that it had to go on in a slot */
    int64_t migrations;
    ns_t trigger_at;
    /* A job with locks is always inside one: it takes each in turn, for as long as it may. */
    struct lock_use *locks;
    uint32_t lock_count, lock;
    ns_t held;    /* of that lock's time */
    ns_t waiting; /* of `left`: the holders' time */
};

struct simulated_group {
    struct reservation reservation;
    struct core core;
    struct simulated_task *tasks;
    struct scenario scenario;
    ns_t switch_cost;
    ns_t opening_cost; /* of each slot, beyond its switch */
    bool has_triggers;
    struct server server; /* of a prompt group */
    ns_t cpu_time;
    int64_t throttles;
    ns_t ready_at, wait_max; /* of a prompt group without declared threads, within its budget */
};

/* `tasks` and `counters` are the cluster's. */
struct simulated_group *simulated_group_new(const struct plan *plan, uint32_t cluster,
                                            uint32_t group, struct scenario scenario, ns_t now,
                                            struct simulated_task *tasks,
                                            struct task_counters *counters);
void simulated_group_delete(struct simulated_group *group);

/* A task of the core gets a CPU. Returns the time that its job still needs. */
ns_t simulated_start(struct simulated_group *group, uint32_t index);
/* It ran there for `used`, until `now`. True if its job is done. */
bool simulated_run(struct simulated_group *group, uint32_t index, uint32_t cpu, ns_t now, ns_t used,
                   bool spare);
/* Sends the triggers that are due, and says whether there were any. `next` gets the next one's
 * time. */
bool simulated_triggers(struct simulated_group *group, ns_t now, ns_t *next);

#endif
