/* A prompt group's budget: a deferrable server that may save up to its depth. Nobody sees it run
 * out. Its driver looks at what the group has used when it could first have, and an overdraft is
 * repaid from the next frame. Real-time safe. */
#ifndef MPRX_SCHEDULER_SERVER_H
#define MPRX_SCHEDULER_SERVER_H

#include "analysis/model/prompt.h"

/* A program's urgent threads are those that are declared or, without any, that asked for real time.
 * The others draw on the same budget, but can't use up what the urgent ones need. */
enum urgency { URGENT, BACKGROUND, URGENCIES };

struct server {
    bool declared;
    ns_t balance;
    ns_t background_balance;
    ns_t urgent_use; /* in this frame */
    bool may_run[URGENCIES];
};

/* At the start of a frame. */
void server_refill(struct server *server, const struct prompt *terms);
void server_charge(struct server *server, enum urgency urgency, ns_t used);
/* Sets `may_run`, and returns for how long that is safe. `fresh` is the look that refilled it. */
ns_t server_look(struct server *server, ns_t step, bool fresh, bool has_background);
/* When to look next, given the least of those times on the CPU. */
ns_t server_next_look(const struct frame *frame, ns_t step, ns_t now, ns_t safe, bool fresh);

#endif
