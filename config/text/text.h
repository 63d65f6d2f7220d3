/* Strings. Each result is allocated, and the caller frees it. */
#ifndef MPRX_TEXT_TEXT_H
#define MPRX_TEXT_TEXT_H

#include <stdarg.h>

#include "analysis/model/memory.h"
#include "analysis/model/units.h"

#define PRINTF_LIKE(format_at, first) __attribute__((format(printf, format_at, first)))

PRINTF_LIKE(1, 2) char *text_format(const char *format, ...);
PRINTF_LIKE(1, 0) char *text_vformat(const char *format, va_list arguments);
/* Adds to the end of `*text`, which may be NULL. */
PRINTF_LIKE(2, 3) void text_append(char **text, const char *format, ...);
/* With control characters and bytes that aren't UTF-8 written as \xNN. */
char *text_printable(const char *text);
/* "a, b or c", from a list that NULL ends. */
char *text_choices(const char *const *words);

/* The length of the UTF-8 character at `text`, or 0 if there is none. */
size_t utf8_length(const char *text);
bool text_is_printable(const char *text);
/* Its position in a list that NULL ends, or NO_INDEX. */
uint32_t word_index(const char *const *words, const char *word);
/* The word that takes the fewest edits to reach. */
const char *word_nearest(const char *const *words, const char *word, size_t *edits);
/* "did you mean 'x'? " if one of the words is near, and otherwise an empty string. */
char *text_suggestion(const char *const *words, const char *word);

#endif
