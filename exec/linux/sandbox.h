/* Keeps a workload from scheduling itself. Its requests for a policy go to the supervisor, and
 * those for an affinity or a nice value succeed without effect. */
#ifndef MPRX_LINUX_SANDBOX_H
#define MPRX_LINUX_SANDBOX_H

#include "exec/linux/threads.h"

/* Applies to the calling process and all that it starts. Returns the descriptor on which the
 * requests arrive, or a negated errno value. */
int sandbox_enter(void);

struct policy_request {
    uint64_t id;
    pid_t target;
    struct scheduling wanted; /* a policy of -1 keeps the thread's */
};

bool sandbox_receive(int listener, struct policy_request *request);
/* `error` is 0 or a negated errno value. */
void sandbox_answer(int listener, const struct policy_request *request, int error);

#endif
