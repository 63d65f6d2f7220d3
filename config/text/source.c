#include "config/text/source.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define NOTES_MAX 20

bool source_read_file(struct source *source)
{
    FILE *file = fopen(source->path, "re");
    if (!file)
        return source_fail(source, WHOLE_FILE, "check the path and its permissions",
                           "can't open the file: %s", strerror(errno));
    struct block {
        char bytes[1 << 16];
    } *blocks = NULL;
    size_t count = 0;
    for (size_t used = 0; count == used * sizeof *blocks && count <= SOURCE_BYTES_MAX;)
        count += fread(APPEND(struct block, blocks, used), 1, sizeof *blocks, file);
    char *bytes = (char *)blocks;
    if (ferror(file))
        source_fail(source, WHOLE_FILE, "name a readable file", "can't read the file: %s",
                    strerror(errno));
    else if (count > SOURCE_BYTES_MAX)
        source_fail(source, WHOLE_FILE, "split the system, or remove what isn't part of it",
                    "the file is larger than the limit of 16 MiB");
    else
        source_decode(source, bytes, count);
    free(bytes);
    (void)fclose(file);
    return !source->cause;
}

void source_free(struct source *source)
{
    free(source->text);
    free(source->cause);
    free(source->remedy);
    strings_free(&source->notes);
    source->text = source->cause = source->remedy = NULL;
}

static char *located(const struct source *source, struct position at, const char *prefix,
                     const char *message)
{
    char *raw =
        at.line ? text_format("%s:%u:%u: %s%s", source->path, at.line, at.column, prefix, message)
                : text_format("%s: %s%s", source->path, prefix, message);
    char *text = text_printable(raw);
    free(raw);
    return text;
}

bool source_fail(struct source *source, struct position at, const char *remedy, const char *format,
                 ...)
{
    if (source->cause)
        return false;
    va_list arguments;
    va_start(arguments, format);
    char *cause = text_vformat(format, arguments);
    va_end(arguments);
    source->cause = text_printable(cause);
    source->remedy = text_printable(remedy);
    source->failed_at = at;
    free(cause);
    return false;
}

bool source_accept(struct source *source, struct position at, const char *key, const char *text,
                   const struct flaw *flaw)
{
    return !flaw || source_fail(source, at, flaw->remedy, "%s '%.60s' %s", key, text, flaw->cause);
}

void source_note(struct source *source, struct position at, const char *format, ...)
{
    struct strings *notes = &source->notes;
    if (notes->count > NOTES_MAX)
        return;
    va_list arguments;
    va_start(arguments, format);
    char *note = text_vformat(format, arguments);
    va_end(arguments);
    char *line = notes->count < NOTES_MAX
                     ? located(source, at, "note: ", note)
                     : located(source, WHOLE_FILE, "note: ", "further notes are left out");
    *APPEND(char *, notes->items, notes->count) = line;
    free(note);
}

char *source_error(const struct source *source)
{
    return located(source, source->failed_at, "", source->cause);
}

struct position source_position(const struct source *source, size_t offset)
{
    struct position at = {1, 1};
    for (size_t i = 0; i < offset && i < source->length; i++)
        position_advance(&at, source->text[i]);
    return at;
}
