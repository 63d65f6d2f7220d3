/* A bounded queue and the thread that empties it, so that a stalled disk or log holds up nobody
 * else. */
#ifndef MPRX_SUPERVISOR_SPOOL_H
#define MPRX_SUPERVISOR_SPOOL_H

#include <pthread.h>

#include "analysis/model/units.h"

struct spool;

struct spool_ops {
    void (*write)(struct spool *spool, const void *item);
    /* After each batch; may be NULL. */
    void (*flush)(struct spool *spool);
};

/* Its user embeds it. */
struct spool {
    struct spool_ops ops;
    size_t item_bytes, capacity;
    char *items;
    pthread_t thread;
    pthread_mutex_t lock; /* never held while writing */
    pthread_cond_t changed;
    size_t added, written;
    bool flushes, closing;
};

/* False if no thread can be started. */
bool spool_open(struct spool *spool, struct spool_ops ops, size_t item_bytes, size_t capacity);
/* False, at once, unless it leaves room for `spare` more. */
bool spool_add(struct spool *spool, const void *item, size_t spare);
/* Has the thread write what was added, and flush. */
void spool_wake(struct spool *spool);
/* False if the thread is still stuck after `patience`. It then keeps the spool's memory. */
bool spool_close(struct spool *spool, ns_t patience);

#endif
