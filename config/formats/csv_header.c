#include "config/formats/csv_header.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#define LINES_SEARCHED 200
#define HEADING_MAX 64

const char *const column_names[] = {"name", "cluster", "period", "rate", "wcet", "deadline", NULL};

static const char *const synonyms[COLUMN_COUNT][8] = {
    {"name", "task", "taskname"},
    {"cluster", "clustername", "component"},
    {"period", "t", "taskperiod"},
    {"rate", "frequency", "freq"},
    {"wcet", "c", "executiontime", "exectime", "runtime", "worstcaseexecutiontime"},
    {"deadline", "d", "relativedeadline"},
};

static enum column column_named(const char *word)
{
    enum column column = 0;
    while (column < COLUMN_COUNT && word_index(synonyms[column], word) == NO_INDEX)
        column++;
    return column;
}

/* Letters and digits only, in lower case. */
static void squeeze(const char *text, char word[HEADING_MAX])
{
    size_t length = 0;
    for (; *text && length + 1 < HEADING_MAX; text++) {
        if (strncmp(text, "\u00a0", 2) == 0)
            text++;
        else if (strncmp(text, "\u039c", 2) == 0) /* µ after a change to upper case */
            word[length++] = 'u', text++;
        else if (isalnum((uint8_t)*text) || (uint8_t)*text >= 0x80)
            word[length++] = (char)tolower((uint8_t)*text);
    }
    word[length] = '\0';
}

/* A known word, perhaps "in", and a unit. */
static bool split_unit(const char *text, const char *word, size_t at, struct heading *heading)
{
    char stem[HEADING_MAX] = {0};
    memcpy(stem, word, at);
    const char *unit = word + at + (strncmp(word + at, "in", 2) == 0 ? 2 : 0);
    enum column column = column_named(stem);
    /* "Periods" is a plural, not a period in seconds. */
    bool plural = strcmp(unit, "s") == 0 && strcasecmp(text, word) == 0;
    if (column < COLUMN_PERIOD || column == COLUMN_COUNT || plural ||
        !(unit_is_time(unit) || unit_is_rate(unit)))
        return false;
    heading->column = column;
    (void)snprintf(heading->unit.text, sizeof heading->unit.text, "%.20s", unit);
    return true;
}

struct heading heading_parse(const char *text)
{
    char word[HEADING_MAX] = {0};
    squeeze(text, word);
    struct heading heading = {.column = column_named(word)};
    for (size_t at = strlen(word); heading.column == COLUMN_COUNT && at-- > 1;)
        split_unit(text, word, at, &heading);
    if (heading.column != COLUMN_COUNT)
        return heading;
    /* Ignoring a misspelt deadline column would prove the wrong system. */
    static const char *const vital[] = {"deadline", "cluster", NULL};
    for (size_t length = strlen(word); length >= 5 && !heading.resembles; length--) {
        size_t edits = 0;
        word[length] = '\0';
        const char *nearest = word_nearest(vital, word, &edits);
        if (edits <= 2 || strstr(word, "deadline"))
            heading.resembles = edits <= 2 ? nearest : "deadline";
    }
    return heading;
}

static uint32_t known_headings(const char *line, char delimiter)
{
    const char ends[] = {delimiter, '\n', '\0'};
    uint32_t seen = 0;
    for (size_t cells = 0; cells < 256; cells++, line++) {
        char cell[2 * HEADING_MAX] = {0};
        size_t length = strcspn(line, ends);
        memcpy(cell, line, length < sizeof cell ? length : 0);
        seen |= 1U << heading_parse(cell).column;
        line += length;
        if (*line != delimiter)
            break;
    }
    return (uint32_t)__builtin_popcount(seen & ~(1U << COLUMN_COUNT));
}

struct header_row header_row_find(const struct source *source)
{
    struct header_row best = {0};
    const char *line = source->text;
    for (size_t lines = 0; *line && lines < LINES_SEARCHED && best.known < 3; lines++) {
        line += strspn(line, "\n");
        for (const char *delimiter = ",;\t|"; *delimiter; delimiter++) {
            uint32_t known = known_headings(line, *delimiter);
            if (known > best.known)
                best = (struct header_row){(size_t)(line - source->text), *delimiter, known};
        }
        line = strchrnul(line, '\n');
    }
    return best;
}
