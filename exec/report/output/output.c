#include "exec/report/output/output.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool fail(const struct output *output, struct trouble *trouble)
{
    return trouble_set(trouble, EXIT_BAD_INPUT,
                       "check the folder, its permissions and its free space", "can't write %s: %s",
                       output->path, strerror(errno));
}

bool output_open(struct output *output, const char *path, struct trouble *trouble)
{
    struct stat status;
    *output = (struct output){.path = path};
    if (lstat(path, &status) != 0 || S_ISREG(status.st_mode))
        output->draft = text_format("%s.%d.part", path, getpid());
    output->file = output->draft ? fopen(output->draft, "wxe") : fopen(path, "we");
    if (output->file)
        return true;
    fail(output, trouble);
    free(output->draft);
    return false;
}

bool output_close(struct output *output, struct trouble *trouble)
{
    bool written = !ferror(output->file);
    written = fclose(output->file) == 0 && written &&
              (!output->draft || rename(output->draft, output->path) == 0);
    if (!written)
        fail(output, trouble);
    if (!written && output->draft)
        unlink(output->draft);
    free(output->draft);
    return written;
}

bool is_same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return a && b && stat(a, &first) == 0 && stat(b, &second) == 0 && S_ISREG(first.st_mode) &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

void out(FILE *file, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vfprintf(file, format, arguments);
    va_end(arguments);
}

void out_escaped(FILE *file, const char *text)
{
    char *printable = text_printable(text);
    for (const char *at = printable; *at; at++) {
        /* XML has no U+FFFE or U+FFFF. */
        if (strncmp(at, "\xef\xbf", 2) == 0 && (uint8_t)at[2] >= 0xbe) {
            out(file, "&#xfffd;");
            at += 2;
        } else if (strchr("<>&\"'", *at)) {
            out(file, "&#%d;", *at);
        } else {
            (void)fputc(*at, file);
        }
    }
    free(printable);
}
