/* Claims on CPUs among supervisors: locks on files in the runtime folder that only their owner can
 * open. The kernel drops one with its last holder. */
#ifndef MPRX_CONTROL_CLAIMS_H
#define MPRX_CONTROL_CLAIMS_H

#include <stdbool.h>
#include <stdint.h>

/* False if another has it. `fd` holds the claim; it is -1 if no folder can be written. */
bool cpu_claim(uint32_t cpu, int *fd);

#endif
