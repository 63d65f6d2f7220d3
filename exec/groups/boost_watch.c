#include "exec/groups/boost_watch.h"

#include <signal.h>

static bool is_demoted(const struct listed_thread *thread)
{
    return thread->clock->seen < 0 && !thread->leaving && !thread->answers;
}

static ns_t demoted_time(const struct thread_list *list)
{
    ns_t sum = 0;
    for (size_t i = 0; i < list->count; i++) {
        struct thread_clock *clock = list->threads[i].clock;
        if (!is_demoted(&list->threads[i]))
            continue;
        ns_t time = thread_clock_read(clock->fd);
        sum += clock->seen_demoted > 0 ? max_i64(0, time - clock->seen_demoted) : 0;
        clock->seen_demoted = time;
    }
    return sum;
}

ns_t boost_watch_measure(struct boost_watch *watch, const struct thread_list *list,
                         const struct busy_time *busy, const struct frame *frame)
{
    ns_t used = watch->reads ? demoted_time(list) : 0;
    ns_t boosted = min_i64(used, busy->unexplained);
    bool suspect = 2 * max_i64(boosted, busy->overdue) > busy->step;
    if (suspect)
        watch->suspect_until = busy->now + 2 * frame->length;
    watch->boosted |= 2 * boosted > busy->step;
    watch->ran |= suspect || 8 * used > busy->step;
    return boosted;
}

void boost_watch_update(struct boost_watch *watch, const struct thread_list *list, ns_t now,
                        bool exposed, bool changed)
{
    size_t demoted = 0;
    for (size_t i = 0; exposed && i < list->count; i++)
        demoted += is_demoted(&list->threads[i]);
    bool reads = demoted && (demoted <= THREADS_A_SWITCH || now < watch->suspect_until);
    if (reads && (changed || !watch->reads))
        demoted_time(list);
    watch->reads = reads;
    watch->ran = watch->boosted = false;
}

void boost_watch_halt(struct boost_watch *watch, const struct thread_list *list, bool halted)
{
    for (size_t i = 0; halted != watch->halted && i < list->count; i++) {
        const struct listed_thread *thread = &list->threads[i];
        if (!halted && !thread->answers)
            process_signal(thread->ref.pidfd, SIGCONT);
        else if (halted && is_demoted(thread) && thread_is_ours(&thread->ref))
            thread_signal(&thread->ref, SIGSTOP);
    }
    watch->halted = halted;
}
