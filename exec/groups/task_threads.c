/* Makes and frees a cluster's jobs, and the memory that they share with its programs. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>

#include "analysis/model/memory.h"
#include "exec/dispatch/jobs.h"
#include "exec/linux/files.h"

struct jobs *jobs_new(const struct cluster *cluster, uint32_t id, uint32_t lanes, ns_t switch_cost)
{
    size_t bytes = shared_size(cluster->task_count, lanes);
    int fd = memfd_create("mprx", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    /* A client that could shrink it could crash a dispatcher. */
    bool sealed = fd >= 0 && ftruncate(fd, (off_t)bytes) == 0 &&
                  fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) == 0;
    struct shared_cluster *shared =
        sealed ? mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, fd, 0)
               : MAP_FAILED;
    if (shared == MAP_FAILED) {
        fd_close(&fd);
        return NULL;
    }
    struct jobs *jobs = NEW(struct jobs);
    *jobs = (struct jobs){.shared = shared,
                          .shared_bytes = bytes,
                          .shared_fd = fd,
                          .bindings = NEW_ARRAY(struct binding, cluster->task_count),
                          .executions = NEW_ARRAY(struct execution, lanes)};
    core_init(&jobs->core, cluster, id, lanes, switch_cost);
    jobs_reset_shared(jobs, cluster, lanes);
    return jobs;
}

void jobs_delete(struct jobs *jobs)
{
    if (!jobs)
        return;
    core_free(&jobs->core);
    munmap(jobs->shared, jobs->shared_bytes);
    close(jobs->shared_fd);
    free(jobs->bindings);
    free(jobs->executions);
    free(jobs);
}

void jobs_reset_shared(struct jobs *jobs, const struct cluster *cluster, uint32_t lanes)
{
    jobs->shared->version = PROTOCOL_VERSION;
    jobs->shared->task_count = cluster->task_count;
    jobs->shared->lane_count = lanes;
    for (uint32_t i = 0; i < cluster->task_count; i++) {
        struct shared_task *shared = &jobs->shared->tasks[i];
        shared->gate = GATE_CLOSED;
        shared->lane = PROTOCOL_NO_LANE;
        shared->job = shared->done_job = shared->overran_job = shared->triggered_at = 0;
        shared->claim = CLAIM_NONE;
        shared->thread = 0;
        shared->spin = task_spin(&cluster->tasks[i]);
        shared->sporadic = cluster->tasks[i].sporadic;
        (void)snprintf(shared->name, sizeof shared->name, "%s", cluster->tasks[i].name);
    }
}
