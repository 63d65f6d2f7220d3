/* An unmodified program in slots. Its threads are promoted together when its first lane opens and
 * demoted when its last closes; affinity keeps them to the open lanes' CPUs. */
#ifndef MPRX_GROUPS_PROGRAM_SLOTS_H
#define MPRX_GROUPS_PROGRAM_SLOTS_H

#include "exec/groups/program_group.h"

struct program_group *program_slots_new(struct processors *processors,
                                        const struct planned_cluster *cluster, uint32_t index,
                                        uint32_t id);

#endif
