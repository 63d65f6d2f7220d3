/* Periods and jobs, from made-up records of a thread's switches. */
#include "exec/profile/observation.h"
#include "tests/support/testing.h"

#define EPOCH NS_PER_S

static void run(struct observation *observation, ns_t from, ns_t work)
{
    observation_switch(observation, &(struct switch_record){.at = EPOCH + from, .kind = SWITCH_IN});
    observation_switch(observation,
                       &(struct switch_record){.at = EPOCH + from + work, .kind = SWITCH_BLOCKED});
}

/* Takes the observation. */
static void assert_found(struct observation *observation, ns_t period, ns_t longest)
{
    observation_finish(observation);
    assert_non_null(observation->works);
    assert_false(observation->tracker.sporadic);
    assert_in_range(observation->tracker.timing.period, period - period / 200,
                    period + period / 200);
    assert_int_equal(counter_get(&observation->works->max), longest);
    observation_delete(observation);
}

TEST(a_period_is_found_through_jitter_and_start_up_is_left_out)
{
    struct random random = seeded(0);
    for (ns_t jitter = 0; jitter <= 5 * MS; jitter += 100 * US) {
        struct observation *observation = observation_new(EPOCH + 100 * MS, true);
        for (int64_t job = 0; job < 3000; job++)
            run(observation, job * 10 * MS + random_between(&random, 0, jitter),
                job < 10      ? 4 * MS
                : job == 2000 ? 2 * MS
                              : MS);
        assert_found(observation, 10 * MS, 2 * MS);
    }
}

TEST(a_job_that_blocks_midway_is_one_job)
{
    for (ns_t pause = MS; pause <= 7 * MS; pause += 2 * MS) {
        struct observation *observation = observation_new(EPOCH, true);
        for (int64_t job = 0; job < 200; job++) {
            run(observation, job * 10 * MS, 200 * US);
            run(observation, job * 10 * MS + pause + MS / (pause == 5 * MS ? 1 : 4), 300 * US);
        }
        assert_found(observation, 10 * MS, 500 * US);
    }
}

TEST(a_job_whose_usual_gap_is_a_third_of_its_period_is_one_job)
{
    static const ns_t starts[] = {0, 300 * US, 2300 * US};
    struct random random = seeded(2);
    struct observation *observation = observation_new(EPOCH, true);
    for (int64_t job = 0; job < 200; job++)
        for (size_t part = 0; part < COUNT_OF(starts); part++)
            run(observation, job * 6 * MS + starts[part] + random_between(&random, 0, 50 * US),
                100 * US);
    assert_found(observation, 6 * MS, 300 * US);
}

/* As an audio client on a noisy host: some cycles start late, and after some the loop starts anew.
 */
TEST(late_starts_and_pauses_do_not_multiply_the_period)
{
    for (uint32_t round = 0; round < 200; round++) {
        struct random random = seeded(round);
        struct observation *observation = observation_new(EPOCH, true);
        int64_t late_percent = random_between(&random, 0, 40);
        int64_t pause_percent = random_between(&random, 0, 8);
        for (ns_t at = 0; at < 4 * NS_PER_S; at += 2 * MS) {
            bool late = random_between(&random, 1, 100) <= late_percent;
            run(observation, at + random_between(&random, 0, late ? 900 * US : 20 * US), 200 * US);
            if (random_between(&random, 1, 100) <= pause_percent)
                at += random_between(&random, MS, 20 * MS);
        }
        observation_finish(observation);
        assert_non_null(observation->works);
        assert_in_range(observation->tracker.timing.period, MS, 2020 * US);
        observation_delete(observation);
    }
}

TEST(a_stall_of_the_host_is_no_part_of_a_job)
{
    struct observation *observation = observation_new(EPOCH, true);
    for (int64_t job = 0; job < 200; job++) {
        run(observation, job * 10 * MS, job == 100 ? 6 * MS : MS);
        observation_clock(observation, EPOCH + job * 10 * MS + 8 * MS, (job + 1) * MS);
    }
    assert_found(observation, 10 * MS, MS);
}

TEST(wake_ups_at_random_are_sporadic_only_at_real_time_priority)
{
    for (uint32_t real_time = 0; real_time < 2; real_time++) {
        struct random random = seeded(1);
        struct observation *observation = observation_new(EPOCH, real_time);
        for (ns_t at = 0; at < 30 * NS_PER_S; at += random_between(&random, 10 * MS, 40 * MS))
            run(observation, at, MS);
        observation_finish(observation);
        assert_int_equal(observation->works != NULL, real_time);
        assert_int_equal(observation->tracker.sporadic, real_time);
        assert_true(!real_time || (observation->tracker.timing.period >= 10 * MS &&
                                   observation->tracker.timing.period <= 12 * MS));
        observation_delete(observation);
    }
}

/* It is declared as (10 ms, 2 ms). Job 20 is held up for `delay`, and works for `work`. */
static struct job_tracker track(struct task_counters *counters, ns_t period, ns_t delay, ns_t work)
{
    struct job_tracker tracker = {.timing = {.period = 10 * MS, .wcet = 2 * MS, .deadline = 8 * MS},
                                  .counters = counters};
    job_tracker_reset(&tracker);
    for (int64_t job = 0; job < 100; job++) {
        ns_t start = job * period + (job == 20 ? delay : 0);
        job_tracker_switch_in(&tracker, start, 0);
        job_tracker_switch_out(&tracker, start + (job == 20 ? work : MS), true);
    }
    return tracker;
}

TEST(overruns_misses_and_a_broken_period_are_told_apart)
{
    static const struct {
        ns_t delay, work;
        int64_t overruns, misses, faults;
    } cases[] = {{.work = MS},
                 {.work = 3 * MS, .overruns = 1},
                 {.delay = 7500 * US, .work = MS, .misses = 1, .faults = 1},
                 {.work = 9 * MS, .overruns = 1, .misses = 1}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct task_counters counters = {0};
        assert_int_equal(track(&counters, 10 * MS, cases[i].delay, cases[i].work).seen_period, 0);
        assert_int_equal(counter_get(&counters.jobs), 100);
        assert_int_equal(counter_get(&counters.overruns), cases[i].overruns);
        assert_int_equal(counter_get(&counters.misses), cases[i].misses);
        assert_int_equal(counter_get(&counters.faults), cases[i].faults);
    }
    static const ns_t periods[] = {2 * MS, 5 * MS, 7 * MS, 15 * MS};
    for (size_t i = 0; i < COUNT_OF(periods); i++)
        assert_int_equal(track(&(struct task_counters){0}, periods[i], 0, MS).seen_period,
                         periods[i]);
}

RUN_TESTS(cmocka_unit_test(a_period_is_found_through_jitter_and_start_up_is_left_out),
          cmocka_unit_test(a_job_that_blocks_midway_is_one_job),
          cmocka_unit_test(a_job_whose_usual_gap_is_a_third_of_its_period_is_one_job),
          cmocka_unit_test(late_starts_and_pauses_do_not_multiply_the_period),
          cmocka_unit_test(a_stall_of_the_host_is_no_part_of_a_job),
          cmocka_unit_test(wake_ups_at_random_are_sporadic_only_at_real_time_priority),
          cmocka_unit_test(overruns_misses_and_a_broken_period_are_told_apart))
