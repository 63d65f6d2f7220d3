#include "exec/supervisor/log.h"

#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

#include "exec/linux/clock.h"

#define BURST 6
#define BURST_INTERVAL (10 * NS_PER_S)

static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    if (!stream || fstat(STDERR_FILENO, &status) != 0)
        return false;
    char *ours = text_format("%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    bool same = strcmp(ours, stream) == 0;
    free(ours);
    return same;
}

/* Frees the text. A pipe that has any room has room for PIPE_BUF. */
static void write_if_room(char *text)
{
    struct pollfd out = {STDERR_FILENO, POLLOUT, 0};
    if (poll(&out, 1, 0) > 0 && write(STDERR_FILENO, text, strnlen(text, PIPE_BUF)) < 0)
        errno = 0;
    free(text);
}

static bool passes(struct rate_limit *limit, char **message)
{
    if (clock_now() - limit->since >= BURST_INTERVAL) {
        if (limit->suppressed)
            text_append(message, " (%u more were not logged)", limit->suppressed);
        *limit = (struct rate_limit){.since = clock_now()};
    }
    limit->suppressed += limit->passed == BURST;
    if (limit->passed == BURST)
        return false;
    if (++limit->passed == BURST)
        text_append(message, " (more of these are only counted for now)");
    return true;
}

void log_write(struct log_entry entry, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *raw = text_vformat(format, arguments);
    va_end(arguments);
    char *message = text_printable(raw);
    free(raw);
    bool passed = !entry.limit || passes(entry.limit, &message);
    if (passed && stderr_is_journal())
        sd_journal_send("MESSAGE=%s", message, "PRIORITY=%d", entry.priority,
                        "SYSLOG_IDENTIFIER=mprx", "MPRX_EVENT=%s", entry.event, "MPRX_CLUSTER=%s",
                        entry.cluster ? entry.cluster : "", "MPRX_TASK=%s",
                        entry.task ? entry.task : "", "MPRX_JOB=%" PRId64, entry.job,
                        "MPRX_TIME_NS=%" PRId64, entry.at, NULL);
    else if (passed)
        write_if_room(text_format(
            "%smprx: %s%s\n", isatty(STDERR_FILENO) ? "\r\033[K" : "",
            entry.priority == LOG_WARNING && !entry.cluster ? "warning: " : "", message));
    free(message);
}

void log_progress(const char *line)
{
    if (isatty(STDERR_FILENO))
        write_if_room(text_format("\r\033[K%s", line));
}
