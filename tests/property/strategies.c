#include "tests/support/testing.h"

static bool accepts(struct system *system, enum strategy strategy)
{
    struct plan plan;
    system->strategy = strategy;
    plan_make(system, &plan);
    bool accepted = plan.schedulable;
    plan_free(&plan);
    return accepted;
}

TEST(auto_accepts_what_any_strategy_does_and_more)
{
    struct random random = seeded(0);
    uint32_t alone = 0;
    for (uint32_t round = 0; round < 120 && (round < case_count(120) || !alone); round++) {
        struct system system;
        system_init(&system);
        system_use_cpus(&system, 3);
        if (round % 2)
            system.overheads = (struct overheads){0};
        system_add_load(&system, &random, 7, 1.8 + 0.01 * (round * 47 % 120), 10 * MS, 100 * MS,
                        round % 3);
        bool any = false;
        for (enum strategy strategy = STRATEGY_VC_IDT; strategy <= STRATEGY_PARTITIONED; strategy++)
            any = any || accepts(&system, strategy);
        bool automatic = accepts(&system, STRATEGY_AUTO);
        assert_true(automatic || !any);
        alone += automatic && !any;
        system_free(&system);
    }
    assert_true(alone > 0);
}

TEST(vc_idt_fills_every_cpu_and_keeps_its_preemption_bound)
{
    struct random random = seeded(1);
    for (uint32_t round = 0; round < case_count(300); round++) {
        struct system system;
        system_init(&system);
        system_use_cpus(&system, (uint32_t)random_between(&random, 1, 6));
        system.overheads = (struct overheads){0};
        for (int64_t left = INT64_C(100) * system.cpus.count; left > 0;) {
            int64_t percent = min_i64(left, random_between(&random, 1, 100));
            ns_t period = random_between(&random, 1, 12) * MS;
            system_add_task(&system, NULL,
                            (struct timing){.period = period,
                                            .wcet = period * percent / 100,
                                            .deadline = period});
            left -= percent;
        }
        assert_true(accepts(&system, STRATEGY_AUTO));
        system.strategy = STRATEGY_VC_IDT;
        struct plan plan;
        struct simulator simulator;
        plan_make(&system, &plan);
        assert_true(plan.schedulable);
        simulator_init(&simulator, &plan,
                       (struct scenario){.sporadic = round % 2, .worst_case = true, .seed = round},
                       NULL);
        simulator_advance(&simulator, 100 * plan.frame.length);
        simulator_finish(&simulator);
        assert_int_equal(simulator_faults(&simulator), 0);
        for (uint32_t c = 0; c < plan.cluster_count; c++)
            assert_true(simulator.clusters[c].tasks[0].preemptions <= 100);
        simulator_free(&simulator);
        plan_free(&plan);
        system_add_task(&system, NULL,
                        (struct timing){.period = NS_PER_S, .wcet = 1, .deadline = NS_PER_S});
        assert_false(accepts(&system, STRATEGY_VC_IDT));
        system_free(&system);
    }
}

/* With a bound on its work, a test whose cost grew with the unit would give up at the larger. */
TEST(the_budget_does_not_depend_on_the_time_unit)
{
    struct random random = seeded(2);
    uint32_t compared = 0;
    for (uint32_t round = 0; round < case_count(300); round++) {
        struct share shares[2];
        enum verdict verdicts[2];
        static const ns_t units[] = {MS, 100 * NS_PER_S};
        struct random start = random;
        for (size_t u = 0; u < 2; u++) {
            struct timing tasks[5];
            struct violation violation;
            random = start;
            for (size_t i = 0; i < COUNT_OF(tasks); i++)
                tasks[i] = random_timing(&random, 30, units[u]);
            struct taskset set = {.tasks = tasks, .count = COUNT_OF(tasks)};
            verdicts[u] = taskset_least_share(
                &set, &(struct frame){.length = 2 * units[u], .usable = 2 * units[u]}, 4,
                EFFORT_FINAL, &shares[u], &violation);
        }
        assert_int_equal(verdicts[0], verdicts[1]);
        if (verdicts[0] == VERDICT_PROVED) {
            ns_t scaled = share_budget(&shares[1]) / (units[1] / units[0]);
            assert_in_range(share_budget(&shares[0]), scaled - scaled / 1000,
                            scaled + scaled / 1000);
            compared++;
        }
    }
    assert_true(compared >= case_count(300) / 3);
}

RUN_TESTS(cmocka_unit_test(auto_accepts_what_any_strategy_does_and_more),
          cmocka_unit_test(vc_idt_fills_every_cpu_and_keeps_its_preemption_bound),
          cmocka_unit_test(the_budget_does_not_depend_on_the_time_unit))
