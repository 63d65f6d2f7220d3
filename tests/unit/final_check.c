/* The final check refuses a table that has been tampered with. */
#include "tests/support/testing.h"

/* CPU 0 holds a and the tail of c; CPU 1 the head of c, and b. */
static void assert_refused_after(void (*tamper)(struct plan *), enum obstacle obstacle)
{
    struct system system;
    struct plan plan;
    system_from_yaml(
        &system,
        "{frame: 20ms, strategy: vc-idt, tasks: [{name: a, period: 200ms, wcet: 108ms},"
        "{name: b, period: 200ms, wcet: 108ms}, {name: c, period: 200ms, wcet: 108ms}]}",
        2);
    plan_make(&system, &plan);
    assert_true(plan.schedulable);
    assert_int_equal(plan.table.count, 4);
    assert_int_equal(plan.table.slots[1].cluster, plan.table.slots[2].cluster);
    tamper(&plan);
    plan_verify(&plan);
    assert_false(plan.schedulable);
    assert_int_equal(plan.failure.obstacle, obstacle);
    plan_free(&plan);
    system_free(&system);
}

static void overlap(struct plan *plan)
{
    plan->table.slots[0].end++;
}

static void enter_the_gap(struct plan *plan)
{
    plan->table.slots[1].end++;
}

static void shorten(struct plan *plan)
{
    plan->table.slots[0].end--;
}

static void be_in_two_places(struct plan *plan)
{
    struct slot *slots = plan->table.slots;
    struct slot head = slots[2];
    slots[2] =
        (struct slot){.end = slots[3].end - slots[3].start, .cpu = 1, .cluster = slots[3].cluster};
    slots[3] = (struct slot){
        .start = slots[2].end, .end = slots[2].end + head.end, .cpu = 1, .cluster = head.cluster};
}

static void grow_a_task(struct plan *plan)
{
    plan->clusters[0].spec.tasks[0].timing.wcet++;
}

TEST(two_slots_may_not_overlap)
{
    assert_refused_after(overlap, OBSTACLE_TABLE);
}

TEST(a_slot_may_not_reach_into_the_gap)
{
    assert_refused_after(enter_the_gap, OBSTACLE_TABLE);
}

TEST(slots_must_supply_the_stated_budget)
{
    assert_refused_after(shorten, OBSTACLE_TABLE);
}

TEST(a_wrapped_cluster_may_not_be_on_both_cpus)
{
    assert_refused_after(be_in_two_places, OBSTACLE_TABLE);
}

TEST(tasks_are_tested_on_the_slots)
{
    assert_refused_after(grow_a_task, OBSTACLE_DEMAND);
}

RUN_TESTS(cmocka_unit_test(two_slots_may_not_overlap),
          cmocka_unit_test(a_slot_may_not_reach_into_the_gap),
          cmocka_unit_test(slots_must_supply_the_stated_budget),
          cmocka_unit_test(a_wrapped_cluster_may_not_be_on_both_cpus),
          cmocka_unit_test(tasks_are_tested_on_the_slots))
