/* An unmodified program whose ordinary thread holds a mutex that its real-time thread waits for:
 * live-holder MILLISECONDS [PRIORITY]
 * The holder is always busy, in sections of that length, and at that priority if one is given. It
 * all ends after a few seconds. */
#include <stdlib.h>
#include <unistd.h>

#include "exec/linux/clock.h"
#include "exec/linux/threads.h"

#define LIFETIME_S 6

static pthread_mutex_t lock;

static void become(const char *name, int priority)
{
    pthread_setname_np(pthread_self(), name);
    if (priority && sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){priority}) != 0)
        abort();
}

static void *wait_for_holder(void *argument)
{
    become("waiter", 80);
    while (usleep(1000) == 0 && pthread_mutex_lock(&lock) == 0)
        pthread_mutex_unlock(&lock);
    return argument;
}

int main(int argc, char **argv)
{
    pthread_t waiter;
    ns_t section = argc > 1 ? strtoll(argv[1], NULL, 10) * NS_PER_MS : 0;
    alarm(LIFETIME_S);
    mutex_init(&lock);
    pthread_create(&waiter, NULL, wait_for_holder, NULL);
    become("holder", argc > 2 ? (int)strtol(argv[2], NULL, 10) : 0);
    while (pthread_mutex_lock(&lock) == 0) {
        for (ns_t end = clock_read(CLOCK_THREAD_CPUTIME_ID) + section;
             clock_read(CLOCK_THREAD_CPUTIME_ID) < end;)
            continue;
        pthread_mutex_unlock(&lock);
    }
    return 1;
}
