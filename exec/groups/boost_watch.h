/* A demoted thread that holds an inheriting mutex runs at its waiter's priority. The kernel doesn't
 * count that time apart, but where the CPU never fell below real time, it is all that such a thread
 * can have had. This measures it for a prompt group. All calls are real-time safe. */
#ifndef MPRX_GROUPS_BOOST_WATCH_H
#define MPRX_GROUPS_BOOST_WATCH_H

#include "exec/groups/program_group.h"

struct boost_watch {
    bool reads;         /* the demoted threads' clocks */
    bool ran;           /* they have run lately, or may have */
    bool boosted;       /* for long, since the last look */
    bool halted;        /* their processes are stopped */
    ns_t suspect_until; /* even many clocks are worth reading until then */
};

/* Returns how much of the demoted threads' time since the last call was at real-time priority. */
ns_t boost_watch_measure(struct boost_watch *watch, const struct thread_list *list,
                         const struct busy_time *busy, const struct frame *frame);
/* After each look. `exposed` says whether any thread that could wait for them is promoted, and
 * `changed` whether other threads than before may be demoted. */
void boost_watch_update(struct boost_watch *watch, const struct thread_list *list, ns_t now,
                        bool exposed, bool changed);
/* Stops the demoted threads' processes, or lets them go on. */
void boost_watch_halt(struct boost_watch *watch, const struct thread_list *list, bool halted);

#endif
