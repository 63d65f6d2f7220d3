#include "exec/dispatch/histogram.h"

void histogram_add(struct histogram *histogram, ns_t time)
{
    time = max_i64(0, time);
    int64_t doublings = 0;
    while (time >> doublings >= INT64_C(2) * HISTOGRAM_STEPS)
        doublings++;
    int64_t bucket = doublings * HISTOGRAM_STEPS + (time >> doublings);
    counter_add(&histogram->buckets[min_i64(bucket, COUNT_OF(histogram->buckets) - 1)], 1);
    counter_add(&histogram->count, 1);
    counter_raise(&histogram->max, time);
}

void histogram_merge(struct histogram *into, const struct histogram *from)
{
    for (size_t i = 0; i < COUNT_OF(into->buckets); i++) {
        int64_t count = counter_get(&from->buckets[i]);
        counter_add(&into->buckets[i], count);
        counter_add(&into->count, count);
    }
    counter_raise(&into->max, counter_get(&from->max));
}

ns_t histogram_quantile(const struct histogram *histogram, ppm_t share)
{
    int64_t left = mul_div_up(counter_get(&histogram->count), share, PPM_ONE);
    int64_t bucket = 0;
    while (bucket + 1 < (int64_t)COUNT_OF(histogram->buckets) &&
           (left -= counter_get(&histogram->buckets[bucket])) > 0)
        bucket++;
    int64_t doublings = max_i64(0, bucket / HISTOGRAM_STEPS - 1);
    ns_t top = ((bucket - doublings * HISTOGRAM_STEPS + 1) << doublings) - 1;
    return min_i64(top, counter_get(&histogram->max));
}
