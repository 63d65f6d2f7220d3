/* Writes a system as a system file that reads back to the same. */
#ifndef MPRX_CONFIG_WRITE_H
#define MPRX_CONFIG_WRITE_H

#include <stdio.h>

#include "analysis/model.h"

bool system_write(const struct system *system, FILE *out);

#endif
