#include "config/tree/json_tree.h"

#include <json.h>
#include <stdio.h>
#include <string.h>

#include "config/tree/node.h"

/* The end of the string or comment that starts at `text`; `text` itself if none does. */
static const char *skip_opaque(const char *text)
{
    if (text[0] == '/' && text[1] == '/')
        return strchrnul(text, '\n');
    if (text[0] == '/' && text[1] == '*') {
        const char *end = strstr(text + 2, "*/");
        return end ? end + 2 : strchr(text, '\0');
    }
    if (*text != '"' && *text != '\'')
        return text;
    const char *at = text + 1;
    while (*at && *at != *text)
        at += at[0] == '\\' && at[1] ? 2 : 1;
    return *at ? at + 1 : at;
}

static const char *skip_blank(const char *text)
{
    for (;;) {
        text += strspn(text, " \t\n");
        const char *end = *text == '/' ? skip_opaque(text) : text;
        if (end == text)
            return text;
        text = end;
    }
}

static char *tag_keys(struct source *source)
{
    char *tagged = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&tagged, &length);
    if (!out)
        abort();
    struct position at = {.line = 1, .column = 1};
    size_t nodes = 0;
    for (const char *text = source->text; *text && nodes <= NODES_MAX;) {
        const char *end = skip_opaque(text);
        bool is_key = end != text && *text != '/' && *skip_blank(end) == ':';
        /* An object costs json-c several times what a number does. */
        nodes += *text == '{' ? 8U : strchr(",:[", *text) != NULL;
        for (end += end == text; text < end; is_key = false) {
            (void)fputc_unlocked(*text, out);
            if (is_key)
                (void)fprintf(out, "%u %u ", at.line, at.column);
            position_advance(&at, *text++);
        }
    }
    if (fclose(out) != 0)
        abort();
    if (nodes > NODES_MAX)
        source_fail(source, at, "keep to 10000 tasks", "the document is larger than the limit");
    return tagged;
}

static struct node *convert(struct tree *tree, json_object *value, struct position at)
{
    if (json_object_is_type(value, json_type_array)) {
        struct node *list = node_new(tree, NODE_LIST, at, "");
        for (size_t i = 0; i < json_object_array_length(value); i++)
            node_add(list, convert(tree, json_object_array_get_idx(value, i), at));
        return list;
    }
    if (!json_object_is_type(value, json_type_object))
        return node_new(tree, value ? NODE_SCALAR : NODE_NULL, at,
                        value ? json_object_get_string(value) : "");
    struct node *map = node_new(tree, NODE_MAP, at, "");
    json_object_iter entry;
    json_object_object_foreachC(value, entry)
    {
        char *key = NULL;
        at.line = (uint32_t)strtoul(entry.key, &key, 10);
        at.column = (uint32_t)strtoul(key, &key, 10);
        node_add(map, node_new(tree, NODE_SCALAR, at, key + (*key == ' ')));
        node_add(map, convert(tree, entry.val, at));
    }
    return map;
}

static json_object *parse(struct source *source, const char *text)
{
    json_tokener *tokener = json_tokener_new_ex(NESTING_MAX);
    if (!tokener)
        abort();
    json_object *root = json_tokener_parse_ex(tokener, text, (int)strlen(text) + 1);
    enum json_tokener_error error = json_tokener_get_error(tokener);
    size_t end = json_tokener_get_parse_end(tokener);
    json_tokener_free(tokener);
    struct position at = source_position(source, end);
    if (error == json_tokener_error_depth)
        source_fail(source, at, "flatten it", "nesting is deeper than the limit of %u levels",
                    NESTING_MAX);
    else if (error != json_tokener_success)
        source_fail(source, at, "check the brackets, commas and quotes here", "not valid JSON: %s",
                    json_tokener_error_desc(error));
    else if (end < strlen(text) && *skip_blank(text + end + (text[end] == ',')))
        source_fail(source, at, "keep one object in the file", "text follows the document's end");
    return root;
}

bool tree_from_json(struct tree *tree, struct source *source)
{
    char *tagged = tag_keys(source);
    const char *zero = strstr(source->text, "\\u0000");
    if (zero)
        source_fail(source, source_position(source, (size_t)(zero - source->text)), "remove it",
                    "the text holds a zero character");
    /* The first pass is for errors, whose positions the tags would shift. */
    if (!source->cause)
        json_object_put(parse(source, source->text));
    if (!source->cause) {
        json_object *root = parse(source, tagged);
        tree->root = convert(tree, root, (struct position){.line = 1, .column = 1});
        json_object_put(root);
    }
    free(tagged);
    return !source->cause;
}
