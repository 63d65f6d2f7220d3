#include "analysis/scheduler/reservation.h"

#include "analysis/model/memory.h"

void reservation_init(struct reservation *reservation, const struct reservation_ops *ops,
                      const struct cluster *cluster, uint32_t lanes, uint32_t cpus)
{
    *reservation =
        (struct reservation){.ops = ops,
                             .lanes = NEW_ARRAY(struct lane, lanes),
                             .lane_count = lanes,
                             .opaque = cluster->unmodified,
                             .roams = cluster->slack == SLACK_SPARE &&
                                      (!cluster->concurrency || cluster->concurrency >= cpus)};
    for (uint32_t lane = 0; lane < lanes; lane++)
        reservation->lanes[lane] = (struct lane){.cpu = NO_INDEX, .wanted_by = NO_INDEX};
}

void reservation_free(struct reservation *reservation)
{
    free(reservation->lanes);
}
