/* Prints a seeded random system: bench-generate TASKS LOAD SEED PERIOD_MIN_MS PERIOD_MAX_MS KIND
 * KIND is implicit, constrained, or cluster for constrained tasks in one gEDF cluster. */
#include <stdio.h>
#include <string.h>

#include "config/formats/write.h"
#include "tests/support/systems.h"

int main(int argc, char **argv)
{
    if (argc != 7)
        return 2;
    struct system system;
    struct random random = {strtoull(argv[3], NULL, 10)};
    system_init(&system);
    system_add_load(&system, &random, (uint32_t)strtoul(argv[1], NULL, 10), strtod(argv[2], NULL),
                    strtoll(argv[4], NULL, 10) * NS_PER_MS, strtoll(argv[5], NULL, 10) * NS_PER_MS,
                    strcmp(argv[6], "implicit") != 0);
    if (strcmp(argv[6], "cluster") == 0) {
        struct cluster *cluster = system_add_cluster(&system, SCHEDULER_EDF);
        cluster->tasks = system.tasks;
        cluster->task_count = system.task_count;
        system.tasks = NULL;
        system.task_count = 0;
    }
    char *text = system_text(&system);
    bool written = fputs(text, stdout) >= 0;
    free(text);
    system_free(&system);
    return !written;
}
