/* The threads of an unmodified program. They are promoted together when the cluster's first lane
 * opens and demoted when its last closes; affinity keeps them to the open lanes' CPUs. */
#ifndef MPRX_DISPATCH_CROWD_H
#define MPRX_DISPATCH_CROWD_H

#include "exec/dispatch/seat.h"

struct enrolled {
    struct thread_ref ref;
    struct scheduling scheduling;
};

/* Never changed once published. A living thread is never left out of the next one. */
struct roster {
    uint64_t edition;
    size_t count;
    struct enrolled threads[];
};

struct crowd {
    struct roster *roster; /* RCU */
    counter_t closing_cost;
    /* Under the seat's lock. */
    bool promoted;
    uint64_t edition; /* last promoted */
    size_t first;     /* goes round, so that threads of one priority take turns */
    ns_t cost_per_thread;
};

struct crowd *crowd_new(void);
void crowd_delete(struct crowd *crowd);
/* For the control thread. When it returns, no dispatcher sees the roster before. */
void crowd_publish(struct crowd *crowd, const struct enrolled *threads, size_t count);

/* Under the seat's lock. */
struct alarm crowd_step(struct seat *seat, const struct turn *turn, bool opening);
void crowd_close(struct seat *seat, const struct turn *turn);

#endif
