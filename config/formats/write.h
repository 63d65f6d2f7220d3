/* Writes a system as a system file that reads back to the same. */
#ifndef MPRX_FORMATS_WRITE_H
#define MPRX_FORMATS_WRITE_H

#include "analysis/model/model.h"

/* NULL if some text of it isn't UTF-8. The caller frees it. */
char *system_text(const struct system *system);

#endif
