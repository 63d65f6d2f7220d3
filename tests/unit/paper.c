/* The paper's reference values, and the counterexamples to what it prints. */
#include "analysis/planning/interface.h"
#include "analysis/simulation/baseline.h"
#include "tests/support/testing.h"

#define assert_near(value, expected)                                                               \
    assert_in_range(value, (expected)*998 / 1000, (expected)*1002 / 1000)

static void load_table_1(struct system *system)
{
    struct source source = {.path = MPRX_SOURCE "/config/examples/paper-table1.yaml"};
    assert_true(system_load(&source, system));
    source_free(&source);
    system->overheads = (struct overheads){0};
}

TEST(table_1_gets_the_least_budgets_and_fits_three_cpus)
{
    struct system system;
    struct plan plan;
    load_table_1(&system);
    system.frame = 5 * MS;
    system_use_cpus(&system, 3);
    plan_make(&system, &plan);
    assert_true(plan.schedulable);
    assert_near(cluster_budget(&plan.clusters[0]), 6597 * US);
    assert_near(cluster_budget(&plan.clusters[1]), 667 * US);
    assert_near(cluster_budget(&plan.clusters[2]), 5667 * US);
    assert_int_equal(plan.table.count, 5); /* no piece is split */
    plan_free(&plan);
    system_use_cpus(&system, 2);
    plan_make(&system, &plan);
    assert_false(plan.schedulable);
    assert_int_equal(plan.failure.cpus_needed, 3);
    plan_free(&plan);
    system_free(&system);
}

TEST(the_printed_test_on_lsbf_gives_the_recomputed_interfaces)
{
    static const struct {
        ns_t frame, with_delay, without;
        uint32_t lanes;
    } expected[] = {{6 * MS, 7983 * US, 7961 * US, 2},
                    {8 * MS, 1150 * US, 1129 * US, 1},
                    {5 * MS, 5938 * US, 5829 * US, 2}};
    struct system system;
    load_table_1(&system);
    for (size_t c = 0; c < COUNT_OF(expected); c++) {
        struct taskset set = cluster_taskset(&system.clusters[c], 0);
        set.printed = true;
        for (uint32_t bare = 0; bare < 2; bare++) {
            struct interface found = interface_least(
                &set,
                (struct interface_method){.supply = SUPPLY_LINEAR, .tick = MS, .no_delay = bare},
                expected[c].frame, interface_lanes_bound(&set));
            assert_near(found.budget, bare ? expected[c].without : expected[c].with_delay);
            assert_int_equal(found.lanes, expected[c].lanes);
        }
        taskset_free(&set);
    }
    system_free(&system);
}

static void assert_refused_and_missing(const struct timing *tasks, uint32_t count, uint32_t cpus,
                                       bool printed_accepts)
{
    struct system system;
    struct plan plan;
    system_init(&system);
    system_use_cpus(&system, cpus);
    system.overheads = (struct overheads){0};
    struct cluster *cluster = system_add_cluster(&system, SCHEDULER_EDF);
    for (uint32_t i = 0; i < count; i++)
        system_add_task(&system, cluster,
                        (struct timing){.period = tasks[i].period * MS,
                                        .wcet = tasks[i].wcet * MS,
                                        .deadline = tasks[i].deadline * MS});
    plan_make(&system, &plan);
    assert_false(plan.schedulable);
    plan_free(&plan);
    baseline_plan(&system, BASELINE_GEDF, &plan);
    assert_true(simulated_faults(&plan, (struct scenario){.worst_case = true}, 100 * MS) > 0);
    plan_free(&plan);
    system_free(&system);
    struct supply supply;
    struct violation violation;
    supply_from_share(&supply, 1, &(struct share){.lanes = cpus, .wide = cpus > 1, .last = 1});
    enum verdict printed =
        taskset_test(&(struct taskset){.tasks = tasks, .count = count, .printed = true}, &supply,
                     EFFORT_FINAL, &violation);
    assert_int_equal(printed == VERDICT_PROVED, printed_accepts);
}

TEST(what_the_printed_theorem_wrongly_accepts_is_refused)
{
    static const struct timing same[] = {{.period = 10, .wcet = 2, .deadline = 3},
                                         {.period = 10, .wcet = 2, .deadline = 3},
                                         {.period = 10, .wcet = 2, .deadline = 3}};
    assert_refused_and_missing(same, 2, 1, true);
    assert_refused_and_missing(same, 3, 2, true);
}

TEST(what_the_shortcut_on_test_points_misses_is_refused)
{
    static const struct timing tasks[] = {{.period = 4, .wcet = 1, .deadline = 2},
                                          {.period = 5, .wcet = 1, .deadline = 2},
                                          {.period = 2, .wcet = 2, .deadline = 2}};
    assert_refused_and_missing(tasks, 3, 2, false);
}

TEST(us_edf_admits_by_the_test_and_not_by_its_bound)
{
    struct system system;
    struct plan plan;
    system_from_yaml(&system,
                     "{strategy: us-edf, overheads: {switch: 0, housekeeping: 0}, tasks: ["
                     "{name: a, period: 100ms, wcet: 90ms}, {name: b, period: 100ms, wcet: 38ms},"
                     "{name: c, period: 100ms, wcet: 65ms}]}",
                     2);
    plan_make(&system, &plan);
    assert_false(plan.schedulable);
    plan_free(&plan);
    system_free(&system);
}

TEST(the_general_supply_is_clamped_at_zero)
{
    struct supply supply;
    supply_from_interface(&supply, SUPPLY_MPR, 5, 7, 2, 0);
    assert_int_equal(supply_at(&supply, 1), 0);
    assert_int_equal(supply_at(&supply, 105) - supply_at(&supply, 100), 7);
}

TEST(both_transformations_keep_the_budget)
{
    struct interface interface = {.frame = 6 * MS, .budget = 8220 * US, .lanes = 2};
    struct timing tasks[2];
    interface_even_tasks(&interface, MS, false, tasks);
    assert_true(tasks[0].wcet == 4220 * US && tasks[1].wcet == 4 * MS);
    interface_even_tasks(&interface, MS, true, tasks);
    assert_true(tasks[0].wcet == 5 * MS && tasks[1].wcet == 4 * MS);
    interface_packed_tasks(&interface, tasks);
    assert_true(tasks[0].wcet == 6 * MS && tasks[1].wcet == 2220 * US);
}

RUN_TESTS(cmocka_unit_test(table_1_gets_the_least_budgets_and_fits_three_cpus),
          cmocka_unit_test(the_printed_test_on_lsbf_gives_the_recomputed_interfaces),
          cmocka_unit_test(what_the_printed_theorem_wrongly_accepts_is_refused),
          cmocka_unit_test(what_the_shortcut_on_test_points_misses_is_refused),
          cmocka_unit_test(us_edf_admits_by_the_test_and_not_by_its_bound),
          cmocka_unit_test(the_general_supply_is_clamped_at_zero),
          cmocka_unit_test(both_transformations_keep_the_budget))
