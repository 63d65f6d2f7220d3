/* Why something failed, what to do about it, and the exit status that it leads to. */
#ifndef MPRX_LINUX_TROUBLE_H
#define MPRX_LINUX_TROUBLE_H

#include "config/text/text.h"

enum exit_status { EXIT_OK, EXIT_NOT_SCHEDULABLE, EXIT_BAD_INPUT, EXIT_HOST };

struct trouble {
    enum exit_status status;
    char *cause, *remedy; /* printable; the remedy may be NULL */
};

/* Returns false. Only the first trouble is kept. */
PRINTF_LIKE(4, 5)
bool trouble_set(struct trouble *trouble, enum exit_status status, const char *remedy,
                 const char *format, ...);
void trouble_free(struct trouble *trouble);

#endif
