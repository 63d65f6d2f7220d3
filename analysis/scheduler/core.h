/* The scheduling core of one cluster. It is told the time and what ran, and says who runs next
 * and when to ask again. The simulator and the dispatchers both drive it.
 *
 * A driver opens a lane when its slot begins. At every wake-up it calls core_charge() and then
 * core_decide() or core_close(); afterwards it wakes the lane that core_lane_to_wake() names.
 * Calls on one core must not overlap. All but core_init() and core_free() are real-time safe. */
#ifndef MPRX_SCHEDULER_CORE_H
#define MPRX_SCHEDULER_CORE_H

#include "analysis/model/event.h"
#include "analysis/model/model.h"
#include "analysis/model/random.h"
#include "analysis/scheduler/calendar.h"
#include "analysis/scheduler/heap.h"

enum policy { POLICY_EDF, POLICY_DM, POLICY_LLF, POLICY_EDZL };
enum arrival { ARRIVAL_PERIODIC, ARRIVAL_RANDOM, ARRIVAL_TRIGGERED };

struct task_counters {
    counter_t jobs, completed, overruns;
    counter_t misses;
    counter_t faults; /* misses of a task that kept to its wcet */
    counter_t response_max, response_sum;
    counter_t charged; /* time against its budgets */
};

struct job {
    int64_t number; /* from 1 */
    ns_t release, deadline;
    bool pending, started, overran, missed;
};

struct core_task {
    struct timing timing;
    enum arrival arrival;
    bool favoured; /* ahead of every deadline, for the hybrid baselines */
    bool honest;   /* known to keep to its wcet, so that an overrun is the host's doing */
    bool active;
    bool deferred; /* its release waits for the lane that holds it */
    uint32_t leaf, lane;
    ns_t next_release, earliest_release;
    /* Each release grants a budget and a deadline. A job that outlives them uses the next. */
    ns_t budget, deadline;
    struct job job;
    struct task_counters counters;
};

struct core_lane {
    uint32_t task; /* NO_INDEX while it is idle */
    ns_t until;    /* the end of its slot */
    ns_t wake;     /* as last decided */
};

struct core {
    uint32_t cluster; /* for events */
    enum policy policy;
    ns_t quantum; /* POLICY_LLF compares laxities this often */
    struct core_task *tasks;
    uint32_t task_count;
    uint32_t *task_at_leaf;
    struct core_lane *lanes;
    struct calendar calendar;
    struct heap ready;
    struct heap open; /* lanes; the one with the least urgent job comes first */
    struct random random;
};

struct decision {
    uint32_t task; /* NO_INDEX to idle */
    ns_t budget;   /* that it may use before the next call */
    ns_t wake;     /* call again by then, or NS_NEVER */
};

/* Tasks start inactive. */
void core_init(struct core *core, const struct cluster *cluster, uint32_t id, uint32_t lanes,
               ns_t switch_cost);
void core_free(struct core *core);

/* The first release is at `from`, or later if the task's period demands it. */
void core_activate(struct core *core, uint32_t index, ns_t from);
/* Drops the task's job. No lane may hold it. */
void core_deactivate(struct core *core, uint32_t index, ns_t now, struct sink *sink);
/* Asks for a release of a triggered task, no sooner than a period after its last. */
void core_trigger(struct core *core, uint32_t index, ns_t at);

void core_open(struct core *core, uint32_t lane, ns_t until);
/* The lane's task ran for `used`. `finished` is when its job ended, or NS_NEVER. */
void core_charge(struct core *core, uint32_t lane, ns_t now, ns_t used, ns_t finished,
                 struct sink *sink);
struct decision core_decide(struct core *core, uint32_t lane, ns_t now, struct sink *sink);
/* For a job that ended while no lane held it. */
void core_complete(struct core *core, uint32_t index, ns_t finished, struct sink *sink);
/* Takes the task off the lane, which stays open. */
void core_vacate(struct core *core, uint32_t lane);
void core_close(struct core *core, uint32_t lane);
/* A lane whose last decision no longer holds, or NO_INDEX. */
uint32_t core_lane_to_wake(const struct core *core, ns_t now);

/* Counts what was released before `end` and what was due by then. Every lane must be closed. */
void core_finish(struct core *core, ns_t end, struct sink *sink);

#endif
