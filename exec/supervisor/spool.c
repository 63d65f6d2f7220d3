#include "exec/supervisor/spool.h"

#include <signal.h>
#include <string.h>

#include "analysis/model/memory.h"
#include "exec/linux/clock.h"
#include "exec/linux/threads.h"

static void *run(void *argument)
{
    struct spool *spool = argument;
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    pthread_mutex_lock(&spool->lock);
    while (!spool->closing || spool->written < spool->added) {
        if (!spool->flushes && spool->written == spool->added) {
            pthread_cond_wait(&spool->changed, &spool->lock);
            continue;
        }
        size_t added = spool->added;
        spool->flushes = false;
        pthread_mutex_unlock(&spool->lock);
        for (size_t i = spool->written; i < added; i++)
            spool->ops.write(spool, spool->items + i % spool->capacity * spool->item_bytes);
        if (spool->ops.flush)
            spool->ops.flush(spool);
        pthread_mutex_lock(&spool->lock);
        spool->written = added;
    }
    pthread_mutex_unlock(&spool->lock);
    return NULL;
}

bool spool_open(struct spool *spool, struct spool_ops ops, size_t item_bytes, size_t capacity)
{
    *spool = (struct spool){.ops = ops,
                            .item_bytes = item_bytes,
                            .capacity = capacity,
                            .items = memory_zeroed(capacity, item_bytes),
                            .changed = PTHREAD_COND_INITIALIZER};
    mutex_init(&spool->lock);
    if (thread_start(&spool->thread, run, spool, 256 << 10) == 0)
        return true;
    free(spool->items);
    return false;
}

bool spool_add(struct spool *spool, const void *item, size_t spare)
{
    pthread_mutex_lock(&spool->lock);
    bool fits = spool->added - spool->written + spare < spool->capacity;
    if (fits)
        memcpy(spool->items + spool->added++ % spool->capacity * spool->item_bytes, item,
               spool->item_bytes);
    pthread_mutex_unlock(&spool->lock);
    return fits;
}

static void tell(struct spool *spool, bool *flag)
{
    pthread_mutex_lock(&spool->lock);
    *flag = true;
    pthread_mutex_unlock(&spool->lock);
    pthread_cond_signal(&spool->changed);
}

void spool_wake(struct spool *spool)
{
    tell(spool, &spool->flushes);
}

bool spool_close(struct spool *spool, ns_t patience)
{
    tell(spool, &spool->closing);
    struct timespec limit = timespec_of(clock_read(CLOCK_REALTIME) + patience);
    if (pthread_timedjoin_np(spool->thread, NULL, &limit) != 0)
        return false;
    free(spool->items);
    return true;
}
