/* A group, live: the one interface behind which a dispatcher sees every kind.
 *
 * Only real-time threads take the lock, which inherits priority. The control thread reaches a group
 * through atomics and RCU alone. All operations but `destroy` are real-time safe. */
#ifndef MPRX_DISPATCH_GROUP_H
#define MPRX_DISPATCH_GROUP_H

#include "exec/dispatch/processor.h"

struct group;

struct job_end {
    ns_t at; /* NS_NEVER if it hasn't ended */
    ns_t work;
};

struct look {
    struct processor *processor;
    const struct prompt *terms;
    int lowest, highest; /* its priorities */
    ns_t now, step;
    bool fresh;
    struct sink *sink;
};

/* Time since the last measurement in which the CPU is known to have run real-time threads, beyond
 * what the promoted threads of prompt groups used. */
struct busy_time {
    ns_t unexplained;
    ns_t overdue; /* the part of that which kept the dispatcher waiting */
    ns_t now, step;
};

struct group_ops {
    struct reservation_ops scheduling;
    void (*destroy)(struct group *group);
    /* How long its slot takes to close, beyond a switch. May be NULL. */
    ns_t (*closing_time)(const struct group *group);

    /* These are for prompt kinds, on their enforcer's CPU and under its lock. */
    /* Charges what it has used since the last call, `elapsed` ago, and returns that. */
    ns_t (*measure)(struct group *group, ns_t elapsed);
    /* The same for its demoted threads, where a waiter has boosted them. */
    ns_t (*measure_boosts)(struct group *group, const struct busy_time *busy);
    /* Refills its budget if the look is `fresh`, and schedules its threads by what is left. Returns
     * for how long that is safe. Without terms, it takes them off the CPU. */
    ns_t (*look)(struct group *group, const struct look *look);
    void (*bill)(struct group *group, ns_t cost);

    /* These are for kinds that have a core. */
    /* Puts the assigned job on the CPU. False if it couldn't be moved there yet. */
    bool (*start)(struct group *group, struct processor *processor,
                  const struct assignment *assignment);
    /* Takes whatever it has there off the CPU, but for the task `keep`, which may be NO_INDEX. */
    void (*stop)(struct group *group, struct processor *processor, uint32_t keep);
    struct job_end (*job_end)(const struct group *group, const struct assignment *assignment,
                              ns_t now);
    /* Whether a job that blocks may be waiting for another. */
    bool (*may_block)(const struct group *group);
    /* The job has blocked: lets stopped ones run in its place. False if there are none. */
    bool (*lend)(struct group *group, struct processor *processor,
                 const struct assignment *assignment);
    /* Asks to be told of its jobs' ends and triggers, and gives the word to sleep on. */
    futex_t *(*listen)(struct group *group, const struct processor *processor, bool listening);
    /* When a trigger came that this CPU hasn't acted on, or NS_NEVER. */
    ns_t (*triggered_at)(const struct group *group, const struct processor *processor);
};

struct group {
    struct reservation reservation;
    const struct group_ops *ops;
    struct processors *processors;
    pthread_mutex_t lock;
    enum slack slack;
    bool has_triggers;
    bool watches_boosts;    /* so its enforcer must know whether the CPU falls below real time */
    _Atomic bool unsettled; /* a thread isn't where it should be yet, so decide again soon */
    _Atomic int failure;    /* a negated errno value from a thread that couldn't be scheduled */
};

void group_init(struct group *group, const struct group_ops *ops, struct processors *processors,
                const struct cluster *cluster, uint32_t id, uint32_t lanes);
/* No dispatcher may know it. */
void group_delete(struct group *group);

/* Takes the result of a scheduling call. A thread that has ended, or isn't moved yet, is no
 * failure. */
bool group_succeeded(struct group *group, int error);
/* The thread must be ours. False if it has just gone. */
bool group_demote(struct group *group, const struct thread_ref *thread);

#endif
