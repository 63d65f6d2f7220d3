#include "exec/groups/program_group.h"

#include <signal.h>
#include <urcu/urcu-mb.h>

#include "analysis/model/memory.h"

void program_group_init(struct program_group *program, const struct group_ops *ops,
                        struct processors *processors, const struct planned_cluster *cluster,
                        uint32_t id, uint32_t lanes)
{
    group_init(&program->group, ops, processors, &cluster->spec, id, lanes);
    /* A reserve with nothing to run leaves its slots spare. */
    program->group.reservation.opaque = cluster_has_program(&cluster->spec);
    program->list = NEW(struct thread_list);
    program->cpu = NO_INDEX;
    program->stops = cluster->spec.slack == SLACK_NONE && cluster->group_count == 1;
}

void program_group_destroy(struct group *group)
{
    free(((struct program_group *)group)->list);
    free(group);
}

void program_group_publish(struct program_group *program, struct thread_list *list)
{
    struct thread_list *before = program->list;
    list->version = before->version + 1;
    rcu_assign_pointer(program->list, list);
    urcu_mb_synchronize_rcu();
    free(before);
}

struct scheduling listed_scheduling(const struct thread_list *list,
                                    const struct listed_thread *thread, int lowest, int highest)
{
    if (thread->answers)
        return (struct scheduling){SCHED_FIFO, highest};
    if (thread->rank == NO_INDEX)
        return (struct scheduling){SCHED_RR, lowest};
    int64_t top = min_i64(highest, lowest + (int64_t)list->ranks);
    return (struct scheduling){thread->policy, (int)max_i64(lowest + 1, top - thread->rank)};
}

void program_group_demote(struct program_group *program, const struct listed_thread *thread)
{
    if (thread->leaving || !thread_is_ours(&thread->ref))
        return;
    group_demote(&program->group, &thread->ref);
    /* Sent to the process, it would leave all threads but one running until that one ran. */
    if (program->stops && !thread->answers)
        thread_signal(&thread->ref, SIGSTOP);
}

void program_group_resume(const struct thread_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->threads[i].ref.thread == list->threads[i].ref.process)
            process_signal(list->threads[i].ref.pidfd, SIGCONT);
}

void program_group_apply(struct program_group *program, const struct thread_list *list)
{
    for (size_t i = 0; program->applied != list->version && i < list->count; i++)
        if (list->threads[i].leaving && thread_is_ours(&list->threads[i].ref))
            thread_schedule(list->threads[i].ref.thread, SCHEDULING_ORDINARY);
    program->applied = list->version;
}
