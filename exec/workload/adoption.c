/* An unmodified program's threads: their priorities inside the cluster's band, and the thread_list.
 */
#include <poll.h>
#include <signal.h>

#include "exec/dispatch/program_slots.h"
#include "exec/linux/sandbox.h"
#include "exec/workload/workload.h"

#define WANTED_PRIORITIES 101
#define ANSWERS_AT_ONCE 32

static bool is_real_time(struct scheduling scheduling)
{
    return scheduling.policy == SCHED_FIFO || scheduling.policy == SCHED_RR;
}

/* Keeps the order of the priorities in use. They merge only if there are more than the band has. */
static void map_priorities(const struct process_tree *tree, int mapped[WANTED_PRIORITIES])
{
    int used = 0;
    for (size_t i = 0; i < tree->count; i++) {
        struct scheduling wanted = tree->members[i].wanted;
        if (is_real_time(wanted) && !mapped[wanted.priority]++)
            used++;
    }
    int band = PRIORITY_WORKER_MAX - PRIORITY_WORKER;
    for (int priority = 0, rank = 0; priority < WANTED_PRIORITIES; priority++)
        if (mapped[priority])
            mapped[priority] = PRIORITY_WORKER + 1 + rank++ * band / (used > band ? used : band);
}

/* Until a thread is in the thread_list no dispatcher touches it, so we can put it outside its slot.
 */
static void receive(const struct workload *workload, struct tracked_thread *member)
{
    member->enrolled = true;
    if (!thread_is_ours(&member->ref))
        return;
    thread_schedule(member->ref.thread, SCHEDULING_IDLE);
    if (workload->spec.slack == SLACK_NONE && member->ref.thread == member->ref.process)
        process_signal(member->ref.pidfd, SIGSTOP);
}

void adoption_publish(struct workload *workload)
{
    struct process_tree *tree = &workload->tree;
    int mapped[WANTED_PRIORITIES] = {0};
    map_priorities(tree, mapped);
    struct listed_thread *threads = NEW_ARRAY(struct listed_thread, tree->count);
    for (size_t i = 0; i < tree->count; i++) {
        struct tracked_thread *member = &tree->members[i];
        if (!member->enrolled)
            receive(workload, member);
        threads[i] = (struct listed_thread){member->ref, {SCHED_RR, PRIORITY_WORKER}};
        if (is_real_time(member->wanted))
            threads[i].scheduling =
                (struct scheduling){member->wanted.policy, mapped[member->wanted.priority]};
    }
    program_slots_publish(workload->reservation->program_slots, threads, tree->count);
    free(threads);
    workload->adopted = true;
    reservation_kick(workload->reservation);
}

static int grant(struct workload *workload, const struct policy_request *request)
{
    bool changed =
        !process_tree_find(&workload->tree, request->target) && process_tree_scan(&workload->tree);
    struct tracked_thread *member = process_tree_find(&workload->tree, request->target);
    if (member) {
        struct scheduling wanted = request->wanted;
        wanted.policy = wanted.policy < 0 ? member->wanted.policy : wanted.policy;
        changed |=
            wanted.policy != member->wanted.policy || wanted.priority != member->wanted.priority;
        member->wanted = wanted;
    }
    if (changed && workload->adopted && workload->in_table)
        adoption_publish(workload);
    /* Where the tree is full, the target may be a thread of it that we don't follow. */
    return member || workload->tree.overflowed ? 0 : -EPERM;
}

void adoption_answer(struct workload *workload)
{
    struct pollfd listener = {workload->launch.listener, POLLIN, 0};
    for (size_t i = 0; i < ANSWERS_AT_ONCE && poll(&listener, 1, 0) > 0; i++) {
        struct policy_request request;
        if (!(listener.revents & POLLIN)) {
            fd_close(&workload->launch.listener);
            return;
        }
        if (sandbox_receive(listener.fd, &request))
            sandbox_answer(listener.fd, &request, grant(workload, &request));
    }
}
