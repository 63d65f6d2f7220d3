/* The threads of an unmodified program. They are promoted together when the cluster's first lane
 * opens and demoted when its last closes; affinity keeps them to the open lanes' CPUs. */
#ifndef MPRX_DISPATCH_PROGRAM_SLOTS_H
#define MPRX_DISPATCH_PROGRAM_SLOTS_H

#include "exec/dispatch/reservation.h"

struct listed_thread {
    struct thread_ref ref;
    struct scheduling scheduling;
};

/* Never changed once published. A living thread is never left out of the next one. */
struct thread_list {
    uint64_t version;
    size_t count;
    struct listed_thread threads[];
};

struct program_slots {
    struct thread_list *thread_list; /* RCU */
    counter_t closing_cost;
    /* Under the reservation's lock. */
    bool promoted;
    uint64_t version; /* last promoted */
    size_t first;     /* goes round, so that threads of one priority take turns */
    ns_t cost_per_thread;
};

struct program_slots *program_slots_new(void);
void program_slots_delete(struct program_slots *program_slots);
/* For the control thread. When it returns, no dispatcher sees the thread_list before. */
void program_slots_publish(struct program_slots *program_slots, const struct listed_thread *threads,
                           size_t count);

/* Under the reservation's lock. */
struct alarm program_slots_step(struct reservation *reservation, const struct wakeup *wakeup,
                                bool opening);
void program_slots_close(struct reservation *reservation, const struct wakeup *wakeup);

#endif
