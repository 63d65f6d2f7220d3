#include "exec/profile/rhythm.h"

#include "analysis/model/memory.h"

#define WAKE_UPS_A_JOB_MAX 16
/* With fewer, wake-ups at random can seem to keep to a grid. */
#define GRID_JOBS_MIN 32
#define BASELINE_JOBS 16
#define SPORADIC_MAX NS_PER_S

static int compare_times(const void *a, const void *b)
{
    return compare_i64(*(const ns_t *)a, *(const ns_t *)b);
}

/* Takes the array. */
static ns_t percentile(ns_t *times, size_t count, size_t percent)
{
    qsort(times, count, sizeof *times, compare_times);
    ns_t found = times[count * percent / 100];
    free(times);
    return max_i64(1, found);
}

/* From a wake-up to the one `lag` after it. */
static ns_t distance(const struct activation *items, size_t count, size_t lag, size_t percent)
{
    ns_t *distances = NEW_ARRAY(ns_t, count - lag);
    for (size_t i = 0; i + lag < count; i++)
        distances[i] = items[i + lag].start - items[i].start;
    return percentile(distances, count - lag, percent);
}

/* Round where that is within the error of the measurement, and otherwise down to four digits. */
static ns_t rounded(ns_t period)
{
    ns_t unit = 1;
    while (period / unit >= 10000)
        unit *= 10;
    ns_t round = (period + 50 * unit) / (100 * unit) * 100 * unit;
    return 1000 * max_i64(period - round, round - period) <= period ? round : period / unit * unit;
}

/* Whether most wake-ups have another about `guess` later, and those span most of the time. The
 * tolerance is too narrow for that to happen by chance. */
static struct rhythm recurrence(const struct activation *items, size_t count, ns_t guess)
{
    ns_t span = items[count - 1].start - items[0].start;
    ns_t tolerance = min_i64(guess / 8, span / (int64_t)(6 * (count - 1)));
    struct rhythm rhythm = {0};
    int64_t tried = 0;
    int64_t matched = 0;
    ns_t sum = 0;
    for (size_t i = 0, next = 0;
         i < count && items[i].start + guess - tolerance <= items[count - 1].start; i++) {
        ns_t due = items[i].start + guess;
        while (next + 1 < count && items[next].start + items[next + 1].start < 2 * due)
            next++;
        tried++;
        if (max_i64(items[next].start - due, due - items[next].start) > tolerance)
            continue;
        rhythm.first = matched++ ? rhythm.first : i;
        sum += items[next].start - items[i].start;
    }
    if (matched >= RHYTHM_JOBS_MIN - 1 && 5 * matched >= 3 * tried && 5 * sum >= 3 * span &&
        span >= (RHYTHM_JOBS_MIN - 2) * guess)
        rhythm.period = rounded(sum / matched);
    return rhythm;
}

/* For a thread that more urgent ones delay by much of its period: one wake-up in each, on a grid.
 */
static struct rhythm grid(const struct activation *items, size_t count)
{
    ns_t period = max_i64(1, distance(items, count, count / 2, 50) / (int64_t)(count / 2));
    ns_t earliest = 0;
    ns_t latest = 0;
    for (size_t i = 0; i < count; i++) {
        ns_t offset = items[i].start - items[0].start - (int64_t)i * period;
        earliest = min_i64(earliest, offset);
        latest = max_i64(latest, offset);
    }
    return (struct rhythm){.period = 3 * (latest - earliest) < 2 * period ? rounded(period) : 0};
}

static ns_t spread(const struct activation *items, size_t count, size_t lag)
{
    return distance(items, count, lag, 80) - distance(items, count, lag, 20);
}

/* Wake-ups that are evenly far from the next but one are the two parts of one job. */
static bool come_in_pairs(const struct activation *items, size_t count)
{
    return 4 * spread(items, count, 2) < spread(items, count, 1);
}

/* Jitter doesn't add up over many jobs, so their span is the better measure unless pauses do. */
static ns_t refine(const struct activation *items, size_t count, ns_t found, size_t lag)
{
    size_t far = BASELINE_JOBS * lag;
    if (2 * far > count || spread(items, count, far) > 2 * spread(items, count, lag))
        return found;
    ns_t period = distance(items, count, far, 50) / BASELINE_JOBS;
    return 20 * max_i64(period - found, found - period) < found ? rounded(period) : found;
}

/* Noise can hide a period and spare its multiple. The usual gap then still shows the period, and
 * the gaps are no less even than the multiple, as those within a job would be. */
static ns_t undo_multiple(const struct activation *items, size_t count, ns_t found, size_t lag)
{
    ns_t part = found / (int64_t)lag;
    ns_t gap = distance(items, count, 1, 50);
    bool even = 8 * max_i64(gap - part, part - gap) < part &&
                spread(items, count, 1) < 3 * spread(items, count, lag);
    return even ? rounded(part) : found;
}

struct rhythm rhythm_periodic(const struct activation *items, size_t count)
{
    struct rhythm rhythm = {0};
    for (size_t lag = 1;
         !rhythm.period && lag <= WAKE_UPS_A_JOB_MAX && lag * (RHYTHM_JOBS_MIN - 1) < count;
         lag++) {
        rhythm = recurrence(items, count, distance(items, count, lag, 50));
        if (rhythm.period)
            rhythm.period = refine(items, count, rhythm.period, lag);
        if (lag == 1 && !rhythm.period && count >= GRID_JOBS_MIN && !come_in_pairs(items, count))
            rhythm = grid(items, count);
        if (lag > 1 && rhythm.period)
            rhythm.period = undo_multiple(items, count, rhythm.period, lag);
    }
    return rhythm;
}

static ns_t most_work(const struct activation *items, size_t count, ns_t window)
{
    ns_t most = 0;
    ns_t sum = 0;
    for (size_t last = 0, first = 0; last < count; last++) {
        sum += items[last].work;
        while (items[last].start - items[first].start >= window)
            sum -= items[first++].work;
        most = max_i64(most, sum);
    }
    return most;
}

struct rhythm rhythm_sporadic(const struct activation *items, size_t count)
{
    if (count < RHYTHM_JOBS_MIN)
        return (struct rhythm){0};
    ns_t period = max_i64(NS_PER_MS, distance(items, count, 1, 2));
    while (period <= SPORADIC_MAX && 2 * most_work(items, count, period) > period)
        period *= 2;
    return (struct rhythm){.period =
                               2 * most_work(items, count, period) > period ? 0 : rounded(period)};
}
