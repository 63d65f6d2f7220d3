#include "tests/support/testing.h"

static const char steady[] =
    "frame: 4ms\n"
    "clusters:\n"
    "  - {name: wide, tasks: [{name: a, period: 40ms, wcet: 15ms}, {name: b, period: 44ms, wcet: "
    "15ms},\n"
    "                         {name: c, period: 50ms, wcet: 15ms}]}\n"
    "  - {name: tight, tasks: [{name: d, period: 7ms, wcet: 2ms, deadline: 5ms}]}\n"
    "tasks: [{name: e, period: 9ms, wcet: 3ms}]\n";

static void steady_and_guests(struct system *system, struct random *random)
{
    system_from_yaml(system, steady, 4);
    for (int64_t n = random_between(random, 0, 3); n > 0; n--) {
        struct task *task = system_add_task(system, system_add_cluster(system, SCHEDULER_EDF),
                                            random_timing(random, 30, MS));
        task->spin = random_next(random) % 2 ? SPIN_FOREVER : SPIN_DEFAULT;
    }
}

TEST(a_thousand_reloads_lose_no_job_of_an_unchanged_cluster)
{
    struct random random = seeded(0);
    struct system system;
    struct plan plans[2];
    struct simulator simulator;
    system_from_yaml(&system, steady, 4);
    plan_make(&system, &plans[0]);
    system_free(&system);
    assert_true(plans[0].schedulable);
    simulator_init(&simulator, &plans[0], (struct scenario){.worst_case = true}, NULL);
    uint32_t refused = 0;
    for (uint32_t reloads = 0; reloads < case_count(1000);) {
        simulator_advance(&simulator, simulator.now + random_between(&random, 1, 5) * 4 * MS);
        struct plan *next = &plans[(reloads + 1) % 2];
        uint32_t *origins = NULL;
        steady_and_guests(&system, &random);
        plan_succeed(simulator.plan, &system, next, &origins);
        assert_int_equal(simulator_faults(&simulator), 0);
        if (next->schedulable) {
            assert_true(origins[0] == 0 && origins[1] == 1 &&
                        origins[next->cluster_count - 1] != NO_INDEX);
            simulator_adopt(&simulator, next, origins);
            plan_free(&plans[reloads++ % 2]);
        } else {
            assert_true(++refused < 5000);
            plan_free(next);
        }
        free(origins);
        system_free(&system);
    }
    simulator_finish(&simulator);
    assert_int_equal(simulator_faults(&simulator), 0);
    assert_int_equal(counter_get(&simulator.clusters[1].counters[0].jobs),
                     div_up(simulator.now, 7 * MS));
    assert_true(refused > 0);
    simulator_free(&simulator);
    plan_free(&plans[0]);
}

RUN_TESTS(cmocka_unit_test(a_thousand_reloads_lose_no_job_of_an_unchanged_cluster))
