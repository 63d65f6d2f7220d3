/* The processes and threads that belong to one cluster: all in its cgroup or, without cgroups,
 * all that descend from its first process. For the control thread. */
#ifndef MPRX_WORKLOAD_PROCESS_TREE_H
#define MPRX_WORKLOAD_PROCESS_TREE_H

#include "exec/launch/guardian.h"
#include "exec/linux/threads.h"

struct tracked_process {
    pid_t process;
    int pidfd;
    struct guarded_process *guarded;
    uint32_t bindings; /* that still use the pidfd */
    bool ended;
};

struct tracked_thread {
    struct thread_ref ref;
    struct tracked_process *owner;
    struct scheduling wanted; /* what it asked for, or inherited */
    bool enrolled;            /* the dispatchers know of it */
};

struct process_tree {
    const struct cgroup_leaf *cgroup;
    struct guardian *guardian;
    struct tracked_process **processes;
    size_t process_count;
    struct tracked_thread *members; /* by thread id */
    size_t count;
    size_t capacity; /* threads beyond this are left alone */
    bool overflowed;
};

/* The process must be a child of ours that hasn't been reaped. */
bool process_tree_add_root(struct process_tree *tree, pid_t process);
/* True if the members changed. Pointers to members don't survive it. */
bool process_tree_scan(struct process_tree *tree);
/* Closes the pidfds of ended processes. No published thread_list may name them. */
void process_tree_drop_ended(struct process_tree *tree);
struct tracked_thread *process_tree_find(const struct process_tree *tree, pid_t thread);

void process_tree_signal(const struct process_tree *tree, int signal);
void process_tree_make_ordinary(const struct process_tree *tree);
ns_t process_tree_cpu_time(const struct process_tree *tree);
void process_tree_free(struct process_tree *tree);

#endif
