/* Time, shares and the limits that keep arithmetic inside 64 bits.
 *
 * Overflow: a time is at most 2^42 ns (one hour), a tested window at most 2^51 ns, and at most
 * 2^10 CPUs supply it. A demand is evaluated only where the load is at most that supply, so both
 * sides of every test stay below 2^62. Products of two times go through mul_div_*(). */
#ifndef MPRX_MODEL_UNITS_H
#define MPRX_MODEL_UNITS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef int64_t ns_t;  /* nanoseconds */
typedef int64_t ppm_t; /* millionths of one CPU */

#define NS_PER_US INT64_C(1000)
#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)
#define NS_NEVER (INT64_MAX / 2) /* later than any instant, and still safe to add a time to */
#define PPM_ONE INT64_C(1000000)

#define TIME_MAX (3600 * NS_PER_S)
#define WINDOW_MAX (INT64_C(1) << 51)
#define TASKS_MAX 10000U
#define CPUS_MAX 1024U
#define NO_INDEX UINT32_MAX

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static inline int64_t min_i64(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t max_i64(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static inline uint32_t min_u32(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

static inline int compare_i64(int64_t a, int64_t b)
{
    return (a > b) - (a < b);
}

/* For a >= 0 and b > 0. */
static inline int64_t div_up(int64_t a, int64_t b)
{
    return (a + b - 1) / b;
}

/* a·b/divisor, for a, b >= 0 and divisor > 0. A quotient past NS_NEVER is given as that. */
int64_t mul_div_down(int64_t a, int64_t b, int64_t divisor);
int64_t mul_div_up(int64_t a, int64_t b, int64_t divisor);

static inline int64_t gcd_i64(int64_t a, int64_t b)
{
    while (b != 0) {
        int64_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

/* NS_NEVER where the result passes WINDOW_MAX. */
static inline ns_t lcm_ns(ns_t a, ns_t b)
{
    ns_t common = gcd_i64(a, b);
    if (a > WINDOW_MAX || common == 0)
        return NS_NEVER;
    ns_t multiple = 0;
    return __builtin_mul_overflow(a / common, b, &multiple) || multiple > WINDOW_MAX ? NS_NEVER
                                                                                     : multiple;
}

#endif
