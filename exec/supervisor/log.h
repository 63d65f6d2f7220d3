/* The supervisor's messages: to the journal, with fields, under systemd, and otherwise to stderr.
 * A reader that is slow loses lines rather than holding the supervisor up. */
#ifndef MPRX_SUPERVISOR_LOG_H
#define MPRX_SUPERVISOR_LOG_H

#include <syslog.h>

#include "config/text/text.h"

struct rate_limit {
    ns_t since;
    uint32_t passed, suppressed;
};

struct log_entry {
    int priority; /* as in syslog.h */
    const char *event;
    const char *cluster, *task; /* each may be NULL */
    int64_t job;
    ns_t at;
    struct rate_limit *limit; /* may be NULL */
};

PRINTF_LIKE(2, 3) void log_write(struct log_entry entry, const char *format, ...);
/* From here on, a thread of its own does the writing. */
void log_detach(void);
/* Waits a moment for what is left. */
void log_close(void);
/* Lines that found no room. */
int64_t log_dropped(void);
/* A line that the next one replaces, on a terminal only. An empty one clears it. */
void log_progress(const char *line);

#endif
