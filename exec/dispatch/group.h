/* A cluster as the dispatchers see it: its lanes, and either jobs or a program's threads.
 *
 * Only dispatchers take the lock, which inherits priority. The control thread reaches a reservation
 * through atomics and RCU alone. The calls that take a `wakeup` are real-time safe. */
#ifndef MPRX_DISPATCH_RESERVATION_H
#define MPRX_DISPATCH_RESERVATION_H

#include "analysis/model/event.h"
#include "exec/linux/futex.h"
#include "exec/linux/threads.h"

struct lane {
    uint32_t cpu; /* the host's number for the CPU that has it, or NO_INDEX */
    ns_t until;
    bool wanted; /* another CPU waits for it */
    _Atomic bool kicked;
    futex_t *futex; /* its dispatcher sleeps on this */
    futex_t own_futex;
};

struct reservation {
    uint32_t id;
    enum slack slack;
    ns_t switch_cost;
    pthread_mutex_t lock;
    struct lane *lanes;
    uint32_t lane_count;
    struct jobs *jobs; /* one of these two is NULL */
    struct program_slots *program_slots;
    _Atomic int failure; /* a negated errno value from a thread that couldn't be scheduled */
};

/* One dispatcher's visit. Times count from the epoch. */
struct wakeup {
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

/* Takes ownership of whichever of `jobs` and `program_slots` is given. */
struct reservation *reservation_new(uint32_t id, enum slack slack, ns_t switch_cost, uint32_t lanes,
                                    struct jobs *jobs, struct program_slots *program_slots);
void reservation_delete(struct reservation *reservation);
/* From any thread: has each open lane look again. */
void reservation_kick(struct reservation *reservation);

/* False if another CPU still has the lane; its futex rings when that is over. */
bool reservation_open(struct reservation *reservation, const struct wakeup *wakeup, ns_t until,
                      struct alarm *alarm);
struct alarm reservation_step(struct reservation *reservation, const struct wakeup *wakeup);
void reservation_close(struct reservation *reservation, const struct wakeup *wakeup);
/* Whether a ring of the futex had a reason. */
bool reservation_has_news(struct reservation *reservation, uint32_t lane);
/* How long before its slot's end a lane must start to close. */
ns_t reservation_closing_time(const struct reservation *reservation);

/* For jobs and programs. */
void reservation_kick_lane(struct reservation *reservation, uint32_t lane);
/* The thread must be ours, and is then confined before it is promoted. */
bool reservation_promote(struct reservation *reservation, pid_t thread, const cpu_set_t *cpus,
                         struct scheduling as);
void reservation_demote(struct reservation *reservation, const struct thread_ref *thread);

#endif
