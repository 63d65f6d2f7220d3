/* The processes and threads that belong to one cluster: all in its cgroup or, without cgroups,
 * all that descend from its first process. For the control thread. */
#ifndef MPRX_WORKLOAD_FAMILY_H
#define MPRX_WORKLOAD_FAMILY_H

#include "exec/linux/threads.h"
#include "exec/workload/guardian.h"

struct kin {
    pid_t process;
    int pidfd;
    struct ward *ward;
    uint32_t bindings; /* that still use the pidfd */
    bool ended;
};

struct member {
    struct thread_ref ref;
    struct kin *kin;
    struct scheduling wanted; /* what it asked for, or inherited */
    bool enrolled;            /* the dispatchers know of it */
};

struct family {
    const struct cgroup_leaf *cgroup;
    struct guardian *guardian;
    struct kin **kin;
    size_t kin_count;
    struct member *members; /* by thread id */
    size_t count;
    size_t capacity; /* threads beyond this are left alone */
    bool overflowed;
};

/* The process must be a child of ours that hasn't been reaped. */
bool family_found(struct family *family, pid_t process);
/* True if the members changed. Pointers to members don't survive it. */
bool family_scan(struct family *family);
/* Closes the pidfds of ended processes. No published roster may name them. */
void family_bury(struct family *family);
struct member *family_find(const struct family *family, pid_t thread);

void family_signal(const struct family *family, int signal);
void family_make_ordinary(const struct family *family);
ns_t family_cpu_time(const struct family *family);
void family_free(struct family *family);

#endif
