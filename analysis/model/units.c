#include "analysis/model/units.h"

/* Long multiplication by the bits of b, keeping a quotient and a remainder: 32-bit hosts have no
 * wider integer. */
static int64_t long_mul_div(uint64_t a, uint64_t b, uint64_t divisor, bool round_up)
{
    const uint64_t whole = a / divisor;
    const uint64_t part = a % divisor;
    uint64_t quotient = 0;
    uint64_t remainder = 0;
    for (uint32_t bit = 63; bit-- > 0;) {
        quotient = 2 * quotient + (2 * remainder >= divisor) + (b >> bit & 1) * whole;
        remainder =
            2 * remainder - (2 * remainder >= divisor ? divisor : 0) + (b >> bit & 1) * part;
        quotient += remainder >= divisor;
        remainder -= remainder >= divisor ? divisor : 0;
        if (quotient >= NS_NEVER)
            return NS_NEVER;
    }
    return (int64_t)quotient + (round_up && remainder);
}

static int64_t mul_div(int64_t a, int64_t b, int64_t divisor, bool round_up)
{
    int64_t product = 0;
    if (__builtin_mul_overflow(a, b, &product))
        return long_mul_div((uint64_t)a, (uint64_t)b, (uint64_t)divisor, round_up);
    return min_i64(NS_NEVER, product / divisor + (round_up && product % divisor > 0));
}

int64_t mul_div_down(int64_t a, int64_t b, int64_t divisor)
{
    return mul_div(a, b, divisor, false);
}

int64_t mul_div_up(int64_t a, int64_t b, int64_t divisor)
{
    return mul_div(a, b, divisor, true);
}
