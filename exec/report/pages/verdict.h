/* What a recording shows: counts, and the cause of each miss. */
#ifndef MPRX_PAGES_VERDICT_H
#define MPRX_PAGES_VERDICT_H

#include "exec/report/pages/recording.h"

extern const char *const cause_names[];

/* Sorts the events, counts them, and finds each miss's cause. */
void recording_analyse(struct recording *recording);
/* For one that has been analysed. The caller frees it. */
char *recording_verdict(const struct recording *recording);

#endif
