#include "analysis/scheduler/server.h"

void server_refill(struct server *server, const struct prompt *terms)
{
    ns_t kept = min_i64(terms->budget, max_i64(terms->budget / 64, server->urgent_use * 3 / 2));
    server->balance = min_i64(terms->depth, server->balance + terms->budget);
    ns_t background =
        server->declared ? terms->background : max_i64(terms->budget, server->balance) - kept;
    server->background_balance = min_i64(0, server->background_balance) + background;
    server->urgent_use = 0;
}

void server_charge(struct server *server, enum urgency urgency, ns_t used)
{
    server->balance -= used;
    if (urgency == URGENT)
        server->urgent_use += used;
    else
        server->background_balance -= used;
}

ns_t server_look(struct server *server, ns_t step, bool fresh, bool has_background)
{
    /* Only declared threads have a depth that allows for an overdraft by the others. */
    ns_t least = server->declared || fresh ? 1 : step;
    server->may_run[URGENT] = server->balance > 0;
    server->may_run[BACKGROUND] = server->balance > 0 && server->background_balance >= least;
    if (server->may_run[BACKGROUND] && has_background)
        return min_i64(server->balance, server->background_balance);
    return server->may_run[URGENT] ? server->balance : NS_NEVER;
}

ns_t server_next_look(const struct frame *frame, ns_t step, ns_t now, ns_t safe, bool fresh)
{
    ns_t apart = max_i64(1, 2 * frame->switch_cost);
    ns_t refill = now - now % frame->length + frame->length;
    ns_t next = now + max_i64(safe, fresh ? apart : step);
    return next > refill - apart ? refill : next;
}
