/* The scheduling core of one group. It is told the time and what ran, and says who runs next
 * and when to ask again. The simulator and the dispatchers both drive it.
 *
 * A driver opens a lane when its slot begins. At every wake-up it calls core_charge() and then
 * core_decide() or core_close(); afterwards it wakes the lane that core_lane_to_wake() names.
 * Calls on one core must not overlap. All but core_init() and core_free() are real-time safe. */
#ifndef MPRX_SCHEDULER_CORE_H
#define MPRX_SCHEDULER_CORE_H

#include "analysis/model/event.h"
#include "analysis/model/plan.h"
#include "analysis/model/random.h"
#include "analysis/scheduler/calendar.h"
#include "analysis/scheduler/heap.h"
#include "analysis/scheduler/rest.h"

enum policy { POLICY_EDF, POLICY_DM, POLICY_LLF, POLICY_EDZL };
enum arrival { ARRIVAL_PERIODIC, ARRIVAL_RANDOM, ARRIVAL_TRIGGERED };

struct job {
    int64_t number; /* from 1 */
    ns_t release, deadline;
    ns_t used;
    bool pending, started, overran, missed;
    bool inherited; /* the job before it was late, and used some of its budget */
};

struct core_task {
    uint32_t id; /* its index in its cluster */
    struct timing timing;
    ns_t blocking; /* its budget has this too */
    enum arrival arrival;
    bool favoured; /* ahead of every deadline, for the hybrid baselines */
    bool honest;   /* known to keep to its wcet, so that an overrun is the host's doing */
    bool active;
    bool carried; /* its next release wasn't triggered, and is only for a job that is still there */
    bool reports_work;
    bool runaway;  /* it gets no spare time until a job ends within its budget */
    bool deferred; /* its release waits for the lane that holds it */
    uint32_t leaf, lane;
    ns_t next_release, earliest_release;
    /* Each release grants a budget and a deadline. A job that outlives them uses the next. */
    ns_t budget, deadline;
    struct job job;
    struct job successor; /* released, and waiting for a job that the host made late */
    struct task_counters *counters;
};

struct core_lane {
    uint32_t task; /* NO_INDEX while it is idle */
    ns_t until;    /* the end of its slot */
    ns_t wake;     /* as last decided */
    bool resting;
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
    struct heap open;    /* lanes; the one with the least urgent job comes first */
    struct heap overrun; /* jobs past their budget that may use spare time, by deadline */
    bool spare, has_locks;
    struct rest rest;
    ns_t stall_end, stall_length;
    struct random random;
};

struct decision {
    uint32_t task; /* NO_INDEX to idle */
    ns_t budget; /* that it may use before the next call; without a task, how long the CPU must rest
                  */
    ns_t wake;   /* call again by then, or NS_NEVER */
    ns_t spare_until; /* without a task: the CPU is due to rest from then on */
};

/* Tasks start inactive. `counters` has one for each of the cluster's tasks, and must outlive this.
 */
void core_init(struct core *core, const struct cluster *cluster, const struct planned_group *group,
               const struct frame *frame, struct task_counters *counters);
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

/* The lane ran nothing for `idle`. */
void core_idle(struct core *core, ns_t now, ns_t idle);
/* The job's own account of its CPU time, given just before its end. */
void core_note_work(struct core *core, uint32_t index, ns_t now, ns_t work, struct sink *sink);
/* The host held a dispatcher up. A job that is late for that hasn't run away. */
void core_note_stall(struct core *core, ns_t end, ns_t length);

/* The job that should have spare time first, if it has a deadline after `after`; or NO_INDEX. Jobs
 * that have budget left are offered only `at_home`: on the CPU of the group's only lane. */
uint32_t core_spare_first(struct core *core, ns_t now, ns_t after, bool at_home, struct sink *sink);
/* No lane can have it until it is returned. Spare time leaves its budget as it is. */
void core_spare_take(struct core *core, uint32_t index);
void core_spare_return(struct core *core, uint32_t index, ns_t now, ns_t used, ns_t finished,
                       struct sink *sink);

/* Counts what was released before `end` and what was due by then. Every lane must be closed. */
void core_finish(struct core *core, ns_t end, struct sink *sink);

#endif
