/* Cache-hungry threads: demo-cache-load private|shared KIB THREADS MILLISECONDS OUT
 *
 * Each thread chases pointers around a ring of cache lines: its own, or one that all of them also
 * write. A job is a fixed number of steps. OUT gets "misses N", if the host counts cache misses,
 * and then the CPU time of each job in nanoseconds. */
#include <inttypes.h>
#include <linux/perf_event.h>
#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/harness/timing.h"

#define STEPS 20000
#define JOBS_MAX 100000
#define THREADS_MAX 64

struct line {
    alignas(64) uint32_t next;
    _Atomic uint32_t visits;
};

struct chaser {
    struct line *ring;
    uint32_t at;
    bool writes;
    int64_t finish, misses;
    size_t jobs;
    int64_t times[JOBS_MAX];
};

/* Sattolo's shuffle makes one cycle through all the lines, in an order that no prefetcher knows. */
static struct line *make_ring(uint32_t lines)
{
    struct line *ring = aligned_alloc(sizeof *ring, lines * sizeof *ring);
    if (!ring)
        _exit(3);
    for (uint32_t i = 0; i < lines; i++)
        ring[i] = (struct line){i, 0};
    uint64_t state = 1;
    for (uint32_t i = lines - 1; i > 0; i--) {
        state = state * UINT64_C(6364136223846793005) + 1;
        struct line *other = &ring[(state >> 33) % i];
        uint32_t next = ring[i].next;
        ring[i].next = other->next;
        other->next = next;
    }
    return ring;
}

static void *chase(void *argument)
{
    struct chaser *chaser = argument;
    struct perf_event_attr event = {.type = PERF_TYPE_HARDWARE,
                                    .size = sizeof event,
                                    .config = PERF_COUNT_HW_CACHE_MISSES,
                                    .exclude_kernel = 1};
    int counter = (int)syscall(SYS_perf_event_open, &event, 0, -1, -1, 0);
    uint32_t at = chaser->at;
    while (now() < chaser->finish && chaser->jobs < JOBS_MAX) {
        int64_t began = read_clock(CLOCK_THREAD_CPUTIME_ID);
        for (uint32_t step = 0; step < STEPS; step++) {
            if (chaser->writes)
                atomic_store_explicit(&chaser->ring[at].visits, step, memory_order_relaxed);
            at = chaser->ring[at].next;
        }
        chaser->at = at;
        chaser->times[chaser->jobs++] = read_clock(CLOCK_THREAD_CPUTIME_ID) - began;
    }
    if (counter < 0 || read(counter, &chaser->misses, sizeof chaser->misses) < 0)
        chaser->misses = -1;
    return NULL;
}

int main(int argc, char **argv)
{
    static struct chaser chasers[THREADS_MAX];
    pthread_t threads[THREADS_MAX];
    uint32_t lines = argc == 6 ? (uint32_t)strtoul(argv[2], NULL, 10) * 16 : 0;
    uint32_t count = argc == 6 ? (uint32_t)strtoul(argv[3], NULL, 10) : 0;
    FILE *out = lines && count && count <= THREADS_MAX ? fopen(argv[5], "we") : NULL;
    if (!out)
        return 2;
    for (uint32_t i = 0; i < count; i++) {
        chasers[i].writes = strcmp(argv[1], "shared") == 0;
        chasers[i].ring = i && chasers[i].writes ? chasers[0].ring : make_ring(lines);
        chasers[i].at = lines / count * i;
    }
    for (uint32_t i = 0; i < count; i++) {
        chasers[i].finish = now() + strtoll(argv[4], NULL, 10) * (SECOND / 1000);
        if (pthread_create(&threads[i], NULL, chase, &chasers[i]) != 0)
            _exit(3);
    }
    for (uint32_t i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    for (const struct chaser *chaser = chasers; chaser < chasers + count; chaser++) {
        if (chaser->misses >= 0)
            (void)fprintf(out, "misses %" PRId64 "\n", chaser->misses);
        for (size_t job = 0; job < chaser->jobs; job++)
            (void)fprintf(out, "%" PRId64 "\n", chaser->times[job]);
    }
    return fclose(out) != 0;
}
