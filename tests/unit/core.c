/* The core's answers to single events. Times are in nanoseconds. */
#include <string.h>

#include "tests/support/testing.h"

#define MOST_TASKS 3

static struct task_counters counted[MOST_TASKS];

static void open_core(struct core *core, const char *tasks)
{
    struct system system;
    char *yaml = text_format("clusters: [{name: c, command: [x], tasks: [%s]}]", tasks);
    system_from_yaml(&system, yaml, 1);
    memset(counted, 0, sizeof counted);
    const struct planned_group group = {.share = {.lanes = 1},
                                        .tasks = (uint32_t[MOST_TASKS]){0, 1, 2},
                                        .task_count = system.clusters[0].task_count};
    core_init(core, system.clusters, &group, &(struct frame){0}, counted);
    for (uint32_t i = 0; i < core->queue.task_count; i++)
        job_queue_activate(&core->queue, i, 0);
    core_open(core, 0, NS_NEVER);
    system_free(&system);
    free(yaml);
}

static struct decision step(struct core *core, ns_t now, ns_t used, bool finished)
{
    core_charge(core, 0, now, used, finished ? now : NS_NEVER, NULL);
    return core_decide(core, 0, now, NULL);
}

TEST(a_job_past_its_wcet_waits_for_the_next_budget)
{
    struct core core;
    open_core(&core, "{name: a, period: 10ns, wcet: 2ns}");
    assert_int_equal(step(&core, 0, 0, false).budget, 2);
    struct decision decision = step(&core, 2, 2, false);
    assert_true(decision.task == NO_INDEX && decision.wake == 10);
    assert_int_equal(step(&core, 10, 0, false).budget, 2);
    assert_int_equal(core.queue.tasks[0].job.number, 1);
    const struct task_counters *counters = counted;
    assert_true(counters->overruns == 1 && counters->misses == 2 && counters->faults == 0);
    core_free(&core);
}

TEST(only_a_release_that_preempts_wakes_the_lane)
{
    struct core core;
    open_core(
        &core,
        "{name: a, period: 100ns, wcet: 50ns, deadline: 60ns},"
        "{name: b, period: 200ns, wcet: 1ns}, {name: c, period: 200ns, wcet: 1ns, deadline: 5ns}");
    job_queue_activate(&core.queue, 1, 10);
    job_queue_activate(&core.queue, 2, 20);
    assert_int_equal(step(&core, 0, 0, false).wake, 20);
    assert_int_equal(step(&core, 20, 20, false).task, 2);
    assert_int_equal(step(&core, 21, 1, true).budget, 30);
    core_free(&core);
}

TEST(triggers_are_kept_a_period_apart)
{
    struct core core;
    open_core(&core, "{name: a, period: 50ns, wcet: 1ns, arrival: sporadic}");
    assert_int_equal(step(&core, 0, 0, false).wake, NS_NEVER);
    job_queue_trigger(&core.queue, 0, 7);
    assert_int_equal(step(&core, 7, 0, false).task, 0);
    job_queue_trigger(&core.queue, 0, 8);
    job_queue_trigger(&core.queue, 0, 8);
    assert_int_equal(step(&core, 8, 1, true).wake, 57);
    step(&core, 57, 0, false);
    assert_int_equal(step(&core, 58, 1, true).wake, NS_NEVER);
    core_free(&core);
}

TEST(a_restart_gains_no_early_release)
{
    struct core core;
    open_core(&core, "{name: a, period: 50ns, wcet: 9ns}");
    step(&core, 0, 0, false);
    step(&core, 1, 1, true);
    job_queue_deactivate(&core.queue, 0, 2, NULL);
    job_queue_activate(&core.queue, 0, 3);
    assert_int_equal(step(&core, 3, 0, false).wake, 50);
    core_free(&core);
}

TEST(after_a_stall_it_skips_to_the_present_and_counts_what_was_lost)
{
    struct core core;
    open_core(&core, "{name: a, period: 10ns, wcet: 2ns}");
    assert_int_equal(step(&core, INT64_C(10000000003), 0, false).task, 0);
    assert_int_equal(core.queue.tasks[0].job.release, INT64_C(10000000000));
    assert_int_equal(counter_get(&counted->faults), 1000000000);
    core_free(&core);
}

RUN_TESTS(cmocka_unit_test(a_job_past_its_wcet_waits_for_the_next_budget),
          cmocka_unit_test(only_a_release_that_preempts_wakes_the_lane),
          cmocka_unit_test(triggers_are_kept_a_period_apart),
          cmocka_unit_test(a_restart_gains_no_early_release),
          cmocka_unit_test(after_a_stall_it_skips_to_the_present_and_counts_what_was_lost))
