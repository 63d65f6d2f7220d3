/* The fast code against versions that go tick by tick and share nothing with it. */
#include "analysis/simulation/baseline.h"

#include "tests/support/testing.h"
#include <gmp.h>

#define TASKS 6
#define NAIVE_HORIZON 1500

static int64_t naive_supply(ns_t frame, uint32_t lanes, ns_t last, ns_t window)
{
    int64_t sum = (lanes - 1) * window + window / frame * last;
    for (ns_t t = 0; t < window % frame; t++)
        sum += t >= frame - last;
    return sum;
}

static int descending(const void *a, const void *b)
{
    return compare_i64(*(const int64_t *)b, *(const int64_t *)a);
}

/* The corrected Theorem 1, term by term. */
static int64_t naive_demand(const struct taskset *set, uint32_t lanes, uint32_t k, ns_t t)
{
    const struct timing *own = &set->tasks[k];
    int64_t sum = lanes * (own->wcet - 1) + 1;
    int64_t extras[TASKS];
    for (uint32_t i = 0; i < set->count; i++) {
        const struct timing *task = &set->tasks[i];
        int64_t jobs = (t + task->period - task->deadline) / task->period;
        int64_t carry_in = min_i64(task->wcet, max_i64(0, t - jobs * task->period));
        int64_t work = jobs * task->wcet + carry_in - (i == k ? own->wcet : 0);
        int64_t cap = i == k ? t - own->deadline : t - own->wcet + 1;
        sum += min_i64(work - carry_in, cap);
        extras[i] = min_i64(work, cap) - min_i64(work - carry_in, cap);
    }
    qsort(extras, set->count, sizeof *extras, descending);
    for (uint32_t i = 0; i + 1 < lanes && i < set->count; i++)
        sum += extras[i];
    return sum;
}

static bool naive_test(const struct taskset *set, ns_t frame, uint32_t lanes, ns_t last)
{
    for (ns_t t = 1; t < NAIVE_HORIZON; t++)
        for (uint32_t k = 0; k < set->count; k++)
            if (t >= set->tasks[k].deadline &&
                naive_demand(set, lanes, k, t) > naive_supply(frame, lanes, last, t))
                return false;
    return true;
}

TEST(the_fast_test_agrees_with_one_that_tries_every_tick)
{
    struct random random = seeded(0);
    uint32_t verdicts[2] = {0};
    while (verdicts[0] < case_count(1500) || verdicts[1] < case_count(1500)) {
        struct timing tasks[TASKS];
        uint32_t lanes = (uint32_t)random_between(&random, 1, 3);
        struct taskset set = {.tasks = tasks,
                              .count = (uint32_t)random_between(&random, lanes + 1, TASKS)};
        for (uint32_t i = 0; i < set.count; i++)
            tasks[i] = random_timing(&random, 30, 1);
        ns_t frame = random_between(&random, 1, 8);
        struct share share = {.lanes = lanes,
                              .wide = lanes > 1 ? frame : 0,
                              .last = random_between(&random, 1, frame)};
        /* With this much to spare, no window beyond the naive horizon can fail. */
        if (taskset_utilisation(tasks, set.count) + 0.15 >
            (double)share_budget(&share) / (double)frame)
            continue;
        struct supply supply;
        struct violation violation;
        supply_from_share(&supply, frame, &share);
        bool fast = taskset_test(&set, &supply, EFFORT_FINAL, &violation) == VERDICT_PROVED;
        assert_int_equal(fast, naive_test(&set, frame, lanes, share.last));
        verdicts[fast]++;
    }
}

TEST(the_supply_of_slots_is_that_of_their_worst_window)
{
    struct random random = seeded(1);
    for (uint32_t round = 0; round < 1000; round++) {
        ns_t length = random_between(&random, 4, 20);
        struct frame frame = {.length = length, .usable = length};
        struct slot slots[3];
        for (uint32_t i = 0; i < COUNT_OF(slots); i++) {
            ns_t start = random_between(&random, 0, length - 1);
            slots[i] = (struct slot){.start = start,
                                     .end = random_between(&random, start + 1, length),
                                     .cpu = i,
                                     .lane = i};
        }
        struct supply supply;
        assert_true(supply_from_slots(&supply, &frame, COUNT_OF(slots), slots, COUNT_OF(slots)));
        for (ns_t window = 0; window < 2 * length; window++) {
            int64_t least = INT64_MAX;
            for (ns_t from = 0; from < length; from++) {
                int64_t sum = 0;
                for (ns_t t = from; t < from + window; t++)
                    for (uint32_t i = 0; i < COUNT_OF(slots); i++)
                        sum += slots[i].start <= t % length && t % length < slots[i].end;
                least = min_i64(least, sum);
            }
            assert_int_equal(supply_at(&supply, window), least);
        }
    }
}

/* Each tick, the `cpus` most urgent jobs run. False at the first miss. */
static bool naive_schedule(const struct system *system, bool by_laxity, ns_t duration,
                           ns_t *responses)
{
    ns_t left[TASKS] = {0};
    for (ns_t t = 0; t < duration; t++) {
        int64_t keys[TASKS];
        for (uint32_t i = 0; i < system->task_count; i++) {
            const struct timing *task = &system->tasks[i].timing;
            left[i] = t % task->period ? left[i] : task->wcet;
            keys[i] =
                left[i] ? (t - t % task->period + task->deadline - by_laxity * left[i]) * TASKS + i
                        : INT64_MAX;
        }
        for (uint32_t i = 0; i < system->task_count; i++) {
            const struct timing *task = &system->tasks[i].timing;
            uint32_t ahead = 0;
            for (uint32_t other = 0; other < system->task_count; other++)
                ahead += keys[other] < keys[i];
            if (left[i] && ahead < system->cpus.count && --left[i] == 0)
                responses[i] += t % task->period + 1;
            if (left[i] && t % task->period + 1 >= task->deadline)
                return false;
        }
    }
    return true;
}

TEST(the_core_schedules_as_global_edf_and_llf_do)
{
    struct random random = seeded(2);
    for (uint32_t round = 0; round < case_count(3000); round++) {
        struct system system;
        system_init(&system);
        system_use_cpus(&system, (uint32_t)random_between(&random, 1, 4));
        for (int64_t n = random_between(&random, 2, TASKS); n > 0; n--)
            system_add_task(&system, NULL, random_timing(&random, 12, 1));
        ns_t responses[TASKS] = {0};
        bool meets = naive_schedule(&system, round % 2, 300, responses);
        struct plan plan;
        struct simulator simulator;
        baseline_plan(&system, round % 2 ? BASELINE_LLF : BASELINE_GEDF, &plan);
        simulator_init(&simulator, &plan, (struct scenario){.worst_case = true}, NULL);
        simulated_group(simulator.clusters, 0)->core.queue.quantum = 1;
        simulator_advance(&simulator, 300);
        simulator_finish(&simulator);
        assert_int_equal(simulator_faults(&simulator) == 0, meets);
        for (uint32_t i = 0; meets && i < system.task_count; i++)
            assert_int_equal(counter_get(&simulator.clusters[0].counters[i].response_sum),
                             responses[i]);
        simulator_free(&simulator);
        plan_free(&plan);
        system_free(&system);
    }
}

static void set_big(mpz_t big, int64_t value)
{
    mpz_import(big, 1, 1, sizeof value, 0, 0, &value);
}

TEST(products_of_two_times_are_exact_at_any_word_size)
{
    struct random random = seeded(3);
    mpz_t product;
    mpz_t other;
    mpz_inits(product, other, NULL);
    for (uint32_t round = 0; round < 20000; round++) {
        int64_t values[3];
        for (size_t i = 0; i < COUNT_OF(values); i++)
            values[i] = 1 + (int64_t)(random_next(&random) >> random_between(&random, 2, 63));
        set_big(product, values[0]);
        set_big(other, values[1]);
        mpz_mul(product, product, other);
        set_big(other, values[2]);
        (round % 2 ? mpz_cdiv_q : mpz_fdiv_q)(product, product, other);
        set_big(other, NS_NEVER);
        if (mpz_cmp(product, other) > 0)
            mpz_set(product, other);
        set_big(other, (round % 2 ? mul_div_up : mul_div_down)(values[0], values[1], values[2]));
        assert_int_equal(mpz_cmp(product, other), 0);
    }
    mpz_clears(product, other, NULL);
}

RUN_TESTS(cmocka_unit_test(products_of_two_times_are_exact_at_any_word_size),
          cmocka_unit_test(the_fast_test_agrees_with_one_that_tries_every_tick),
          cmocka_unit_test(the_supply_of_slots_is_that_of_their_worst_window),
          cmocka_unit_test(the_core_schedules_as_global_edf_and_llf_do))
