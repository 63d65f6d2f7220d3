/* Measures the host's stalls without mprx: demo-stall-meter SCALE CPU...
 * A thread on each CPU, above every dispatcher, wakes every 4 ms and prints "CPU FROM UNTIL" when
 * it is over 1 ms late. Both times are multiplied by SCALE. It ends with its standard input. */
#include <inttypes.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/harness/timing.h"

static int64_t late;

static void *watch(void *argument)
{
    const char *cpu = argument;
    const int64_t interval = 4 * late;
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(strtoul(cpu, NULL, 10), &set);
    if (sched_setaffinity(0, sizeof set, &set) != 0 ||
        sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){95}) != 0) {
        perror("demo-stall-meter");
        _exit(EXIT_FAILURE);
    }
    for (;;) {
        int64_t slept = now();
        sleep_until(slept + interval);
        if (now() - slept > interval + late)
            dprintf(STDOUT_FILENO, "%s %" PRId64 " %" PRId64 "\n", cpu, slept, now());
    }
}

int main(int argc, char **argv)
{
    late = argc > 1 ? strtoll(argv[1], NULL, 10) * (SECOND / 1000) : 0;
    if (late <= 0)
        return EXIT_FAILURE;
    for (int i = 2; i < argc; i++) {
        pthread_t thread;
        if (pthread_create(&thread, NULL, watch, argv[i]) != 0)
            return EXIT_FAILURE;
    }
    while (getchar() != EOF)
        continue;
    _exit(EXIT_SUCCESS);
}
