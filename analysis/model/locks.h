/* Which tasks are tied together by locks, and how long each may be blocked. */
#ifndef MPRX_MODEL_LOCKS_H
#define MPRX_MODEL_LOCKS_H

#include "analysis/model/model.h"

struct locking {
    uint32_t first; /* the first task that it is tied to, through any chain of locks; or itself */
    ns_t blocking;  /* B: what a job may wait for holders, with the switches to them */
};

/* One for each task; the caller frees them. docs/theory.md argues the bound. */
struct locking *locking_of(const struct task *tasks, uint32_t count, ns_t switch_cost);

#endif
