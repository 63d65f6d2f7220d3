/* How many of SETS random sets each strategy accepts: bench-acceptance SETS CPUS
 * Each line is: constrained, overheads, load in percent, and five counts. Every accepted set is
 * also simulated, and a miss ends the benchmark. */
#include <stdio.h>

#include "tests/support/systems.h"

#define STRATEGIES (STRATEGY_PARTITIONED + 1)

static bool accepts(const struct system *system, uint64_t seed)
{
    struct plan plan;
    plan_make(system, &plan);
    bool accepted = plan.schedulable;
    for (uint32_t sporadic = 0; accepted && sporadic < 2; sporadic++) {
        struct scenario scenario = {.sporadic = sporadic,
                                    .worst_case = true,
                                    .phase = plan.table.slots[seed % plan.table.count].end,
                                    .seed = seed};
        if (simulated_faults(&plan, scenario, min_i64(NS_PER_S, 2000 * plan.frame.length))) {
            printf("an accepted set missed a deadline:\n%s", system_text(system));
            exit(1);
        }
    }
    plan_free(&plan);
    return accepted;
}

static void measure(uint32_t sets, uint32_t cpus, bool constrained, bool overheads,
                    uint32_t percent)
{
    uint32_t counts[STRATEGIES] = {0};
    struct random random = seeded(percent);
    for (uint32_t set = 0; set < sets; set++) {
        struct system system;
        system_init(&system);
        system_use_cpus(&system, cpus);
        if (!overheads)
            system.overheads = (struct overheads){0};
        system_add_load(&system, &random, 3 * cpus, cpus * percent / 100.0, 10 * NS_PER_MS,
                        200 * NS_PER_MS, constrained);
        for (system.strategy = 0; system.strategy < STRATEGIES; system.strategy++)
            counts[system.strategy] += accepts(&system, set);
        system_free(&system);
    }
    printf("%d %d %u %u %u %u %u %u\n", constrained, overheads, percent, counts[0], counts[1],
           counts[2], counts[3], counts[4]);
}

int main(int argc, char **argv)
{
    static const uint32_t loads[] = {30, 40, 50, 60, 70, 75, 80, 85, 90, 95, 98, 100};
    if (argc != 3)
        return 2;
    for (uint32_t setting = 0; setting < 4; setting++)
        for (size_t i = 0; i < COUNT_OF(loads); i++)
            measure((uint32_t)strtoul(argv[1], NULL, 10), (uint32_t)strtoul(argv[2], NULL, 10),
                    setting / 2, setting % 2, loads[i]);
    return 0;
}
