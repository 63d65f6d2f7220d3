/* One lane of a prompt program. Its threads stay promoted on one CPU, and are demoted only when a
 * look at their clocks finds the budget spent. */
#ifndef MPRX_GROUPS_PROMPT_PROGRAM_H
#define MPRX_GROUPS_PROMPT_PROGRAM_H

#include "exec/groups/program_group.h"

struct program_group *prompt_program_new(struct processors *processors,
                                         const struct planned_cluster *cluster, uint32_t id,
                                         counter_t *throttles);

#endif
