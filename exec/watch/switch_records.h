/* The kernel's records of when a program's threads start and stop running, from perf. Not for the
 * real-time path. */
#ifndef MPRX_WATCH_SWITCH_RECORDS_H
#define MPRX_WATCH_SWITCH_RECORDS_H

#include <sys/types.h>

#include "analysis/model/model.h"
#include "exec/linux/trouble.h"

enum switch_kind { SWITCH_IN, SWITCH_PREEMPTED, SWITCH_BLOCKED };

struct switch_record {
    ns_t at; /* on the monotonic clock */
    pid_t thread;
    uint32_t cpu; /* index into the CPUs */
    enum switch_kind kind;
};

struct switch_batch {
    const struct switch_record *items; /* by time; they last until the next call */
    size_t count;
    ns_t until;   /* every record before this has been given */
    int64_t lost; /* as far as the kernel has counted, since the last call */
    bool has_gap; /* some are missing, counted or not, so these say nothing of whole jobs */
};

struct switch_records;

/* Follows the process and all that it starts from now on. NULL, with the remedy, if it can't. */
struct switch_records *switch_records_open(pid_t process, const struct cpu_list *cpus,
                                           struct trouble *trouble);
struct switch_batch switch_records_read(struct switch_records *records);
void switch_records_close(struct switch_records *records);

#endif
