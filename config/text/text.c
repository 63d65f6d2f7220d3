#include "config/text/text.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#define WORD_MAX 40

char *text_vformat(const char *format, va_list arguments)
{
    char *text = NULL;
    if (vasprintf(&text, format, arguments) < 0)
        abort();
    return text;
}

char *text_format(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = text_vformat(format, arguments);
    va_end(arguments);
    return text;
}

void text_append(char **text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *tail = text_vformat(format, arguments);
    va_end(arguments);
    char *whole = text_format("%s%s", *text ? *text : "", tail);
    free(tail);
    free(*text);
    *text = whole;
}

size_t utf8_length(const char *text)
{
    const uint8_t *bytes = (const uint8_t *)text;
    uint8_t lead = bytes[0];
    if (lead < 0x80)
        return lead != 0;
    if (lead < 0xc2 || lead > 0xf4)
        return 0;
    size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    /* These leads narrow the next byte, against overlong forms, surrogates and excess. */
    uint8_t low = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
    uint8_t high = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
    for (size_t i = 1; i < length; i++, low = 0x80, high = 0xbf)
        if (bytes[i] < low || bytes[i] > high)
            return 0;
    return length;
}

static size_t printable_length(const char *text)
{
    const uint8_t *bytes = (const uint8_t *)text;
    bool control = bytes[0] < 0x20 || bytes[0] == 0x7f || (bytes[0] == 0xc2 && bytes[1] < 0xa0);
    return control ? 0 : utf8_length(text);
}

bool text_is_printable(const char *text)
{
    for (size_t length; (length = printable_length(text)) > 0;)
        text += length;
    return *text == '\0';
}

char *text_printable(const char *text)
{
    char *result = NEW_ARRAY(char, 4 * strlen(text) + 1);
    for (char *end = result; *text;) {
        size_t length = printable_length(text);
        if (length)
            end = mempcpy(end, text, length);
        else
            end += snprintf(end, 5, "\\x%02x", (uint8_t)*text);
        text += length ? length : 1;
    }
    return result;
}

char *text_choices(const char *const *words)
{
    char *text = text_copy(words[0]);
    for (size_t i = 1; words[i]; i++)
        text_append(&text, "%s%s", words[i + 1] ? ", " : " or ", words[i]);
    return text;
}

uint32_t word_index(const char *const *words, const char *word)
{
    for (uint32_t i = 0; words[i]; i++)
        if (strcmp(words[i], word) == 0)
            return i;
    return NO_INDEX;
}

/* Insertions, deletions, changes and swaps of neighbours. */
static int64_t edit_distance(const char *a, const char *b)
{
    size_t rows = strnlen(a, WORD_MAX);
    size_t columns = strnlen(b, WORD_MAX);
    int64_t cost[WORD_MAX + 1][WORD_MAX + 1] = {{0}};
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            cost[i][j] = (int64_t)(i + j);
            if (i == 0 || j == 0)
                continue;
            bool same = tolower((uint8_t)a[i - 1]) == tolower((uint8_t)b[j - 1]);
            cost[i][j] =
                min_i64(cost[i - 1][j - 1] + !same, min_i64(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                cost[i][j] = min_i64(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    }
    return cost[rows][columns];
}

const char *word_nearest(const char *const *words, const char *word, size_t *edits)
{
    const char *nearest = words[0];
    int64_t least = INT64_MAX;
    for (size_t i = 0; words[i]; i++) {
        int64_t distance = edit_distance(words[i], word);
        if (distance < least) {
            least = distance;
            nearest = words[i];
        }
    }
    if (edits)
        *edits = (size_t)least;
    return nearest;
}

char *text_suggestion(const char *const *words, const char *word)
{
    size_t edits = 0;
    size_t length = strlen(word + strspn(word, "-"));
    const char *nearest = word_nearest(words, word, &edits);
    bool near = edits <= 2 ? 2 * edits <= length : 3 * edits <= length;
    for (; !near && length >= 3 && *words; words++) {
        nearest = *words;
        near = strncmp(nearest, word, strlen(word)) == 0 ||
               (strlen(nearest) >= 3 && strstr(word, nearest));
    }
    return near ? text_format("did you mean '%s'? ", nearest) : text_copy("");
}
