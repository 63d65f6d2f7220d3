/* A CSV task table. Cells are collected first, since one may settle how another is read. */
#ifndef MPRX_FORMATS_CSV_TABLE_H
#define MPRX_FORMATS_CSV_TABLE_H

#include "config/formats/assembly.h"

/* False, with the cause in the assembly's source, if it can't be read. */
bool read_csv(struct assembly *assembly);

#endif
