/* A cluster's jobs, live: carries the core's decisions out on the threads that have attached. */
#ifndef MPRX_DISPATCH_JOBS_H
#define MPRX_DISPATCH_JOBS_H

#include "analysis/scheduler/core.h"
#include "exec/client/protocol.h"
#include "exec/dispatch/reservation.h"

/* The control thread makes the steps to OFFERED, CLOSING and FREE; dispatchers make the others.
 * `thread` and `from` belong to the control thread while the state is FREE or RELEASED. */
enum binding_state {
    BINDING_FREE,
    BINDING_OFFERED,
    BINDING_ACTIVE,
    BINDING_CLOSING,
    BINDING_RELEASED
};

struct binding {
    _Atomic enum binding_state state;
    struct thread_ref thread;
    ns_t from; /* the first release; NS_NEVER for as soon as a dispatcher sees it */
    bool trigger_taken;
};

/* What a lane is running. Only its dispatcher touches it. */
struct execution {
    uint32_t task;
    int64_t job;
    ns_t since;
    uint32_t news_seen;
};

struct jobs {
    struct core core;
    struct shared_cluster *shared;
    size_t shared_bytes;
    int shared_fd;
    struct binding *bindings;
    struct execution *executions;
    _Atomic bool bindings_changed;
    uint32_t news_seen;
    ns_t looked_at; /* no trigger that we haven't seen can be older */
    uint32_t triggers_taken;
};

/* NULL, with errno, if the shared memory can't be had. */
struct jobs *jobs_new(const struct cluster *cluster, uint32_t id, uint32_t lanes, ns_t switch_cost);
void jobs_delete(struct jobs *jobs);
/* Writes the shared memory afresh. No task may have a thread. */
void jobs_reset_shared(struct jobs *jobs, const struct cluster *cluster, uint32_t lanes);
void gate_set(struct shared_task *task, enum gate gate);

/* Closes the count at the end of a run, when no dispatcher is left. */
void jobs_finish(struct jobs *jobs, ns_t epoch, ns_t end, struct sink *sink);

bool jobs_have_news(const struct jobs *jobs, uint32_t lane);
/* Under the reservation's lock. */
struct alarm jobs_step(struct reservation *reservation, const struct wakeup *wakeup, bool opening);
void jobs_close(struct reservation *reservation, const struct wakeup *wakeup);

#endif
