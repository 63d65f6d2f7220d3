/* Times, shares, sizes and CPU lists, from and to text. Decimals are exact.
 * Each parser returns NULL, or a static explanation of what is wrong. */
#ifndef MPRX_TEXT_QUANTITY_H
#define MPRX_TEXT_QUANTITY_H

#include "analysis/model/model.h"

struct flaw {
    const char *cause; /* follows the quoted text in a sentence */
    const char *remedy;
};

/* A time that isn't a whole nanosecond is rounded to the safe side. */
enum time_role {
    TIME_PERIOD,   /* down; may be a rate */
    TIME_INTERVAL, /* down */
    TIME_COST,     /* up */
    TIME_OPTIONAL  /* up; may be zero */
};

/* `unit` applies where the text names none, and may be NULL. */
const struct flaw *time_parse(const char *text, const char *unit, enum time_role role, ns_t *time);
bool unit_is_time(const char *unit);
bool unit_is_rate(const char *unit);
const struct flaw *share_parse(const char *text, ppm_t *share);
const struct flaw *bytes_parse(const char *text, int64_t *bytes);
bool integer_parse(const char *text, int64_t low, int64_t high, int64_t *value);
/* Adds "2", "2-5" or "0,2-3" to the list, which stays sorted. */
const struct flaw *cpus_parse(const char *text, struct cpu_list *cpus);
char *cpus_text(const struct cpu_list *cpus);

struct label {
    char text[40];
};

/* These two read back to the same value. */
struct label time_exact(ns_t time);
struct label share_exact(ppm_t share);
/* To four digits. */
struct label time_brief(ns_t time);

#endif
