/* Files that commands write. */
#ifndef MPRX_OUTPUT_OUTPUT_H
#define MPRX_OUTPUT_OUTPUT_H

#include <stdio.h>

#include "exec/linux/trouble.h"

/* A regular file is written beside its path and renamed, so a failure loses nothing that was there.
 */
struct output {
    FILE *file;
    const char *path;
    char *draft; /* NULL if the path is written directly */
};

bool output_open(struct output *output, const char *path, struct trouble *trouble);
bool output_close(struct output *output, struct trouble *trouble);
bool is_same_file(const char *a, const char *b);

/* Errors show when the file is closed. */
PRINTF_LIKE(2, 3) void out(FILE *file, const char *format, ...);
/* As text in XML or HTML. */
void out_escaped(FILE *file, const char *text);

#endif
