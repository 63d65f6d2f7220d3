/* Futexes that work across processes. Real-time safe. */
#ifndef MPRX_LINUX_FUTEX_H
#define MPRX_LINUX_FUTEX_H

#include <limits.h>
#include <linux/futex.h>
#include <linux/time_types.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "exec/linux/clock.h"

/* The call that takes 64-bit times, whatever the size of time_t. */
#ifdef SYS_futex_time64
#define FUTEX_CALL SYS_futex_time64
#else
#define FUTEX_CALL SYS_futex
#endif

typedef _Atomic uint32_t futex_t;

/* Sleeps while the word is `seen`, until a wake or the absolute time. It may return for nothing. */
static inline void futex_wait(futex_t *word, uint32_t seen, ns_t until)
{
    struct __kernel_timespec time = {.tv_sec = until / NS_PER_S, .tv_nsec = until % NS_PER_S};
    syscall(FUTEX_CALL, word, FUTEX_WAIT_BITSET, seen, until < NS_NEVER ? &time : NULL, NULL,
            FUTEX_BITSET_MATCH_ANY);
}

static inline void futex_wake(futex_t *word)
{
    syscall(FUTEX_CALL, word, FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
}

static inline void futex_ring(futex_t *word)
{
    atomic_fetch_add(word, 1);
    futex_wake(word);
}

#endif
