#include "analysis/scheduler/rest.h"

void rest_credit(struct rest *rest, ns_t now, ns_t idle)
{
    if (now >= rest->period_end) {
        rest->period_end = (now / REST_PERIOD + 1) * REST_PERIOD;
        rest->owed = rest->length;
    }
    rest->owed -= min_i64(idle, now - (rest->period_end - REST_PERIOD));
}

struct rest_job rest_next(const struct rest *rest)
{
    ns_t deadline = rest->period_end + (rest->owed > 0 ? 0 : REST_PERIOD);
    return (struct rest_job){.release = deadline - rest->deadline,
                             .deadline = deadline,
                             .owed = rest->owed > 0 ? rest->owed : rest->length};
}
