/* A cluster as the dispatchers see it: its lanes, and either jobs or a program's threads.
 *
 * Only dispatchers take the lock, which inherits priority. The control thread reaches a seat
 * through atomics and RCU alone. The calls that take a `turn` are real-time safe. */
#ifndef MPRX_DISPATCH_SEAT_H
#define MPRX_DISPATCH_SEAT_H

#include "analysis/model/event.h"
#include "exec/linux/futex.h"
#include "exec/linux/threads.h"

struct lane {
    uint32_t cpu; /* the host's number for the CPU that has it, or NO_INDEX */
    ns_t until;
    bool wanted; /* another CPU waits for it */
    _Atomic bool kicked;
    futex_t *bell; /* its dispatcher sleeps on this */
    futex_t own_bell;
};

struct seat {
    uint32_t id;
    enum slack slack;
    ns_t switch_cost;
    pthread_mutex_t lock;
    struct lane *lanes;
    uint32_t lane_count;
    struct jobs *jobs; /* one of these two is NULL */
    struct crowd *crowd;
    _Atomic int failure; /* a negated errno value from a thread that couldn't be scheduled */
};

/* One dispatcher's visit. Times count from the epoch. */
struct turn {
    uint32_t lane, cpu;
    ns_t epoch;
    ns_t now;     /* the instant that is being served */
    ns_t reached; /* the earlier of that, the clock, and the instant that the sleep was to end */
    struct sink *sink;
};

struct alarm {
    ns_t at;
    bool exact; /* it ends a budget, so it must not come early */
    bool busy;  /* a thread has been promoted */
};

/* Takes ownership of whichever of `jobs` and `crowd` is given. */
struct seat *seat_new(uint32_t id, enum slack slack, ns_t switch_cost, uint32_t lanes,
                      struct jobs *jobs, struct crowd *crowd);
void seat_delete(struct seat *seat);
/* From any thread: has each open lane look again. */
void seat_kick(struct seat *seat);

/* False if another CPU still has the lane; its bell rings when that is over. */
bool seat_open(struct seat *seat, const struct turn *turn, ns_t until, struct alarm *alarm);
struct alarm seat_step(struct seat *seat, const struct turn *turn);
void seat_close(struct seat *seat, const struct turn *turn);
/* Whether a ring of the bell had a reason. */
bool seat_has_news(struct seat *seat, uint32_t lane);
/* How long before its slot's end a lane must start to close. */
ns_t seat_closing_time(const struct seat *seat);

/* For jobs and crowds. */
void seat_kick_lane(struct seat *seat, uint32_t lane);
/* The thread must be ours, and is then confined before it is promoted. */
bool seat_promote(struct seat *seat, pid_t thread, const cpu_set_t *cpus, struct scheduling as);
void seat_demote(struct seat *seat, const struct thread_ref *thread);

#endif
