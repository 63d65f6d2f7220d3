/* Checks each thread that claims a task, and hands it to the dispatchers or takes it back. */
#ifndef MPRX_WORKLOAD_BINDINGS_H
#define MPRX_WORKLOAD_BINDINGS_H

#include "exec/groups/task_threads.h"
#include "exec/workload/process_tree.h"

struct bindings {
    struct task_threads *threads; /* NULL for a cluster without jobs */
    struct process_tree *tree;
    struct tracked_process **bound; /* by task: the process whose thread has it */
    bool *ever_bound;
    bool built_in;
};

struct binding_phase {
    bool accepting; /* the workload is running */
    bool killed;
    bool dispatching; /* the first frame has begun */
    bool served;      /* and dispatchers know the cluster */
};

/* True while a dispatcher has yet to act on a change. */
bool bindings_tend(struct bindings *bindings, struct binding_phase phase);
uint32_t bindings_count(const struct bindings *bindings);

#endif
