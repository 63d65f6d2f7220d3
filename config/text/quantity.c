#include "config/text/quantity.h"

#include <ctype.h>
#include <errno.h>
#include <gmp.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "config/text/text.h"

#define DIGITS_MAX 18
#define TOO_LARGE INT64_MAX

/* digits × 10^exponent, and a little more if `inexact`. */
struct decimal {
    int64_t digits, exponent;
    bool inexact;
};

struct unit {
    const char *names; /* each between spaces */
    int64_t exponent;  /* of a nanosecond, or of a hertz */
    int64_t factor;
    bool rate;
};

static const struct unit units[] = {
    {" ns nsec nanosecond nanoseconds ", 0, 1, false},
    {" us \u00b5s \u03bcs usec \u00b5sec microsecond microseconds ", 3, 1, false},
    {" ms msec millisecond milliseconds ", 6, 1, false},
    {" s sec second seconds ", 9, 1, false},
    {" min ", 10, 6, false},
    {" h ", 11, 36, false},
    {" hz ", 0, 1, true},
    {" khz ", 3, 1, true},
};

static const struct unit *unit_find(const char *name)
{
    char padded[24];
    if (strchr(name, ' ') || snprintf(padded, sizeof padded, " %s ", name) >= (int)sizeof padded)
        return NULL;
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (strcasestr(units[i].names, padded))
            return &units[i];
    return NULL;
}

bool unit_is_time(const char *unit)
{
    return unit_find(unit) && !unit_find(unit)->rate;
}

bool unit_is_rate(const char *unit)
{
    return unit_find(unit) && unit_find(unit)->rate;
}

/* Spreadsheets put no-break spaces before units. */
static const char *skip_spaces(const char *text)
{
    for (;;) {
        if (*text == ' ')
            text++;
        else if (strncmp(text, "\u00a0", 2) == 0 || strncmp(text, "\u202f", 3) == 0)
            text += utf8_length(text);
        else
            return text;
    }
}

static const char *read_exponent(const char *text, struct decimal *number)
{
    if (tolower((uint8_t)*text) != 'e' ||
        !isdigit((uint8_t)text[1 + (text[1] == '+' || text[1] == '-')]))
        return text;
    char *end = NULL;
    number->exponent += max_i64(INT32_MIN, min_i64(INT32_MAX, strtoll(text + 1, &end, 10)));
    return end;
}

/* Returns what follows the number, or NULL if there is none. */
static const char *decimal_read(const char *text, struct decimal *number)
{
    *number = (struct decimal){0};
    bool fraction = false;
    bool any = false;
    for (size_t kept = 0; isdigit((uint8_t)*text) || (*text == '.' && !fraction); text++) {
        if (*text == '.') {
            fraction = true;
        } else if (kept < DIGITS_MAX) {
            number->digits = 10 * number->digits + (*text - '0');
            number->exponent -= fraction;
            kept += number->digits > 0;
            any = true;
        } else {
            number->exponent += !fraction;
            number->inexact = number->inexact || *text != '0';
        }
    }
    return any ? skip_spaces(read_exponent(text, number)) : NULL;
}

/* digits × factor × 10^exponent / denominator, exactly. */
static int64_t scale(int64_t digits, int64_t factor, int64_t exponent, int64_t denominator,
                     bool round_up)
{
    mpz_t sides[2];
    mpz_t term;
    mpz_inits(sides[0], sides[1], term, NULL);
    mpz_import(sides[0], 1, 1, sizeof digits, 0, 0, &digits);
    mpz_import(sides[1], 1, 1, sizeof denominator, 0, 0, &denominator);
    mpz_import(term, 1, 1, sizeof factor, 0, 0, &factor);
    mpz_mul(sides[0], sides[0], term);
    /* A larger power changes nothing: the result is too large, or less than one, already. */
    mpz_ui_pow_ui(term, 10, (uint32_t)min_i64(llabs(exponent), 100));
    mpz_mul(sides[exponent < 0], sides[exponent < 0], term);
    (round_up ? mpz_cdiv_q : mpz_fdiv_q)(term, sides[0], sides[1]);
    int64_t value = mpz_sizeinbase(term, 2) < 63 ? 0 : TOO_LARGE;
    if (value == 0)
        mpz_export(&value, NULL, 1, sizeof value, 0, 0, term);
    mpz_clears(sides[0], sides[1], term, NULL);
    return value >= NS_NEVER ? TOO_LARGE : value;
}

static int64_t decimal_value(struct decimal number, int64_t exponent, int64_t factor, bool round_up)
{
    int64_t digits = number.digits + (round_up && number.inexact);
    return scale(digits, factor, number.exponent + exponent, 1, round_up);
}

const struct flaw *time_parse(const char *text, const char *unit, enum time_role role, ns_t *time)
{
    static const struct flaw no_number = {"is not a time",
                                          "write a positive number and a unit, such as 2.5ms"};
    static const struct flaw no_unit = {"has no unit", "add a unit: ns, us, ms or s"};
    static const struct flaw bad_unit = {"has an unknown unit",
                                         "use ns, us, ms or s; a period may also be in Hz"};
    static const struct flaw no_rate = {"is a rate, which only a period may be",
                                        "give a time, such as 2.5ms"};
    static const struct flaw range = {"is out of range", "use a time from 1 ns to one hour"};
    struct decimal number;
    const char *rest = decimal_read(text, &number);
    if (!rest)
        return &no_number;
    *time = 0;
    if (!*rest && !unit)
        return role == TIME_OPTIONAL && number.digits == 0 ? NULL : &no_unit;
    const struct unit *found = unit_find(*rest ? rest : unit);
    if (!found)
        return isalpha((uint8_t)*rest) ? &bad_unit : &no_number;
    if (found->rate && role != TIME_PERIOD)
        return &no_rate;
    if (number.digits == 0)
        return role == TIME_OPTIONAL ? NULL : &range;
    if (found->rate)
        *time = scale(1, 1, 9 - found->exponent - number.exponent, number.digits + number.inexact,
                      false);
    else if (decimal_value(number, found->exponent, found->factor, false) > 0)
        *time = decimal_value(number, found->exponent, found->factor, role >= TIME_COST);
    return *time < 1 || *time > TIME_MAX ? &range : NULL;
}

const struct flaw *share_parse(const char *text, ppm_t *share)
{
    static const struct flaw no_share = {"is not a percentage",
                                         "write a share of one CPU with its unit, such as 60%"};
    static const struct flaw range = {"is more than 1024 CPUs", "use a smaller share"};
    struct decimal number;
    const char *rest = decimal_read(text, &number);
    if (!rest || (strcmp(rest, "%") != 0 && (*rest || number.digits)))
        return &no_share;
    *share = decimal_value(number, 4, 1, true);
    return *share > CPUS_MAX * PPM_ONE ? &range : NULL;
}

const struct flaw *bytes_parse(const char *text, int64_t *bytes)
{
    static const struct flaw no_size = {"is not a size from 1 MiB up",
                                        "write a number and a unit, such as 256MiB or 2G"};
    static const char prefixes[] = "KMGT";
    struct decimal number;
    const char *rest = decimal_read(text, &number);
    if (!rest)
        return &no_size;
    const char *prefix = *rest ? strchr(prefixes, toupper((uint8_t)*rest)) : NULL;
    rest += prefix != NULL;
    bool metric = strcasecmp(rest, "B") == 0;
    int64_t factor = 1;
    for (const char *at = prefixes; prefix && at <= prefix; at++)
        factor *= metric ? 1000 : 1024;
    *bytes = decimal_value(number, 0, factor, false);
    bool known = !*rest || metric || (prefix && strcasecmp(rest, "iB") == 0);
    return known && *bytes >= 1 << 20 && *bytes != TOO_LARGE ? NULL : &no_size;
}

bool integer_parse(const char *text, int64_t low, int64_t high, int64_t *value)
{
    char *end = NULL;
    errno = 0;
    *value = strtoll(text, &end, 10);
    return isdigit((uint8_t)text[*text == '-']) && !*end && !errno && *value >= low &&
           *value <= high;
}

static bool cpus_insert(struct cpu_list *cpus, uint16_t id)
{
    uint32_t at = cpus->count;
    while (at > 0 && cpus->ids[at - 1] > id)
        at--;
    if (at > 0 && cpus->ids[at - 1] == id)
        return false;
    memmove(&cpus->ids[at + 1], &cpus->ids[at], (cpus->count++ - at) * sizeof id);
    cpus->ids[at] = id;
    return true;
}

const struct flaw *cpus_parse(const char *text, struct cpu_list *cpus)
{
    static const struct flaw no_list = {"is not a list of CPUs", "write it as [2, 3] or \"2-3\""};
    static const struct flaw range = {"is past the limit of 1024 CPUs", "use CPUs from 0 to 1023"};
    static const struct flaw twice = {"names a CPU twice", "list each CPU once"};
    for (char *end = NULL; isdigit((uint8_t)*text); text = skip_spaces(end + 1)) {
        int64_t first = strtoll(text, &end, 10);
        int64_t last = *end == '-' && isdigit((uint8_t)end[1]) ? strtoll(end + 1, &end, 10) : first;
        if (last < first || (*end && *end != ','))
            break;
        if (last >= CPUS_MAX)
            return &range;
        for (int64_t id = first; id <= last; id++)
            if (!cpus_insert(cpus, (uint16_t)id))
                return &twice;
        if (!*end)
            return NULL;
    }
    return &no_list;
}

char *cpus_text(const struct cpu_list *cpus)
{
    char *text = text_copy("");
    for (uint32_t first = 0, last = 0; first < cpus->count; first = ++last) {
        while (last + 1 < cpus->count && cpus->ids[last + 1] == cpus->ids[last] + 1)
            last++;
        text_append(&text, "%s%u", first ? "," : "", cpus->ids[first]);
        if (last > first)
            text_append(&text, "-%u", cpus->ids[last]);
    }
    return text;
}

static struct label fixed_point(int64_t value, int64_t one, const char *suffix)
{
    struct label label = {0};
    char fraction[20] = {0};
    size_t length = 0;
    for (int64_t rest = value % one; rest > 0; rest = rest * 10 % one) {
        if (length == 0)
            fraction[length++] = '.';
        fraction[length++] = (char)('0' + rest * 10 / one);
    }
    (void)snprintf(label.text, sizeof label.text, "%" PRId64 "%.10s%s", value / one, fraction,
                   suffix);
    return label;
}

static struct label time_label(ns_t time, bool spaced)
{
    static const char *const names[] = {" ns", " us", " ms", " s"};
    size_t index = 0;
    int64_t one = 1;
    for (; index + 1 < COUNT_OF(names) && time >= 1000 * one; index++)
        one *= 1000;
    return fixed_point(time, one, names[index] + !spaced);
}

struct label time_exact(ns_t time)
{
    return time_label(time, false);
}

struct label time_brief(ns_t time)
{
    int64_t step = 1;
    while (time / step >= 10000 && step < NS_PER_S)
        step *= 10;
    return time_label((max_i64(time, 0) + step / 2) / step * step, true);
}

struct label share_exact(ppm_t share)
{
    return fixed_point(share, PPM_ONE / 100, "%");
}
