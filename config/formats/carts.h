/* CARTS XML. Each component that holds tasks becomes a cluster. */
#ifndef MPRX_FORMATS_CARTS_H
#define MPRX_FORMATS_CARTS_H

#include "config/formats/assembly.h"

/* False, with the cause in the assembly's source, if it can't be read. */
bool read_carts(struct assembly *assembly);

#endif
