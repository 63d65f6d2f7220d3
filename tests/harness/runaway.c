/* A bad neighbour that a host survives: demo-runaway MILLISECONDS
 *
 * It forks a spinner for each CPU, which asks for that CPU and SCHED_FIFO 99. They spin for 200 ms,
 * and 200 ms later it forks the next. */
#include <sched.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/harness/timing.h"

#define BURST (SECOND / 5)

static _Noreturn void spin(size_t cpu, int64_t until)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    sched_setaffinity(0, sizeof one, &one);
    sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = 99});
    while (now() < until)
        continue;
    _exit(0);
}

int main(int argc, char **argv)
{
    cpu_set_t cpus;
    if (argc != 2 || sched_getaffinity(0, sizeof cpus, &cpus) != 0)
        return 2;
    int64_t finish = now() + strtoll(argv[1], NULL, 10) * (SECOND / 1000);
    for (int64_t start = now(); start < finish; start += 2 * BURST) {
        sleep_until(start);
        for (size_t cpu = 0; cpu < CPU_SETSIZE; cpu++)
            if (CPU_ISSET(cpu, &cpus) && fork() == 0)
                spin(cpu, start + BURST);
        while (wait(NULL) > 0)
            continue;
    }
    return 0;
}
