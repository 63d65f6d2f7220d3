/* Writes a system as a system file that reads back to the same. */
#ifndef MPRX_FORMATS_WRITE_H
#define MPRX_FORMATS_WRITE_H

#include <stdio.h>

#include "analysis/model/model.h"

bool system_write(const struct system *system, FILE *out);

#endif
