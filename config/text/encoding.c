#include "config/text/encoding.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <string.h>

#include "config/text/source.h"

/* A stray byte doesn't make a code page of a file that is otherwise UTF-8. */
static bool is_utf8(const char *bytes, size_t count)
{
    size_t sequences = 0;
    size_t strays = 0;
    for (size_t at = 0; at < count;) {
        char character[5] = {0};
        memcpy(character, bytes + at, count - at < 4 ? count - at : 4);
        size_t length = utf8_length(character);
        sequences += length > 1;
        strays += length == 0 && character[0];
        at += length ? length : 1;
    }
    return strays <= sequences;
}

/* By the byte order mark, or by where an ASCII first character has its zero bytes. */
static const char *wide_encoding(const char *bytes, size_t count)
{
    if (count >= 4 && bytes[2] == 0 && bytes[3] == 0 && bytes[0])
        return "UTF-32LE";
    if (count >= 4 && bytes[0] == 0 && bytes[1] == 0 && bytes[3])
        return "UTF-32BE";
    if (count >= 2 && (memcmp(bytes, "\xff\xfe", 2) == 0 || (bytes[0] && bytes[1] == 0)))
        return "UTF-16LE";
    if (count >= 2 && (memcmp(bytes, "\xfe\xff", 2) == 0 || (bytes[0] == 0 && bytes[1])))
        return "UTF-16BE";
    return NULL;
}

static void tidy(struct source *source)
{
    char *text = source->text;
    size_t from = 0;
    size_t to = 0;
    while (strncmp(text + from, "\xef\xbb\xbf", 3) == 0)
        from += 3;
    for (; from < source->length; from++) {
        if (text[from] != '\r')
            text[to++] = text[from];
        else if (text[from + 1] != '\n')
            text[to++] = '\n';
    }
    /* DOS programs end a file with Ctrl-Z. */
    to -= to > 0 && text[to - 1] == '\x1a';
    text[to] = '\0';
    source->length = to;
}

static bool convert(struct source *source, const char *encoding, const char *bytes, size_t count)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return source_fail(source, WHOLE_FILE, "`iconv --list` names the encodings",
                           "the encoding '%.40s' is unknown", encoding);
    size_t room = 3 * count;
    char *in = (char *)bytes;
    char *out = source->text = NEW_ARRAY(char, room + 1);
    bool converted = iconv(converter, &in, &count, &out, &room) != (size_t)-1;
    iconv_close(converter);
    source->length = (size_t)(out - source->text);
    tidy(source);
    return converted || source_fail(source, source_position(source, source->length),
                                    "save the file as UTF-8, or name its encoding with --encoding",
                                    "the text stops being valid %s here", encoding);
}

bool source_decode(struct source *source, const char *bytes, size_t count)
{
    const char *encoding = source->encoding ? source->encoding : wide_encoding(bytes, count);
    bool marked = count >= 3 && memcmp(bytes, "\xef\xbb\xbf", 3) == 0;
    if (!encoding && (marked || is_utf8(bytes, count))) {
        encoding = "UTF-8";
    } else if (!encoding && memchr(bytes, 0, count)) {
        encoding = "ISO-8859-1"; /* takes any bytes, so that the zero is what gets reported */
    } else if (!encoding) {
        encoding = "WINDOWS-1252";
        source_note(source, WHOLE_FILE, "not UTF-8, so read as Windows-1252; --encoding overrides");
    }
    if (!convert(source, encoding, bytes, count))
        return false;
    size_t end = strlen(source->text);
    return end == source->length ||
           source_fail(source, source_position(source, end),
                       "give a YAML, CSV, JSON or XML file; save a spreadsheet as CSV first",
                       "a zero byte: this is not a text file");
}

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
