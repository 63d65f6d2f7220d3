#include "config/tree/yaml_tree.h"

#include <string.h>
#include <yaml.h>

#include "config/tree/node.h"

#define ANCHORS_MAX 10000U
#define MERGED_KEYS_MAX 128U

struct size {
    size_t nodes, bytes;
};

struct anchor {
    char *name;
    struct node *node;
    struct size size;
};

struct level {
    struct node *node;
    char *anchor;
    struct size before;
};

struct builder {
    struct source *source;
    struct tree *tree;
    struct level levels[NESTING_MAX];
    size_t depth;
    struct anchor *anchors;
    size_t anchor_count;
    struct size size;
};

static struct position position_of(yaml_mark_t mark)
{
    return (struct position){.line = (uint32_t)mark.line + 1, .column = (uint32_t)mark.column + 1};
}

static bool attach(struct builder *builder, struct node *node, struct position at, struct size size)
{
    builder->size.nodes += size.nodes;
    builder->size.bytes += size.bytes;
    if (builder->size.nodes > NODES_MAX || builder->size.bytes > 3 * SOURCE_BYTES_MAX)
        return source_fail(builder->source, at, "keep to 10000 tasks, and use fewer aliases",
                           "the document is too large: with aliases expanded it passes the limit");
    if (builder->depth > 0)
        node_add(builder->levels[builder->depth - 1].node, node);
    else if (builder->tree->root)
        return source_fail(builder->source, at, "keep one system in each file",
                           "a second document starts here");
    else
        builder->tree->root = node;
    return true;
}

static bool remember(struct builder *builder, const char *name, struct node *node, struct size size)
{
    if (name && builder->anchor_count == ANCHORS_MAX)
        return source_fail(builder->source, node->at, "use fewer anchors",
                           "more anchors than the limit of %u", ANCHORS_MAX);
    if (name)
        *APPEND(struct anchor, builder->anchors, builder->anchor_count) =
            (struct anchor){.name = text_copy(name), .node = node, .size = size};
    return true;
}

static bool on_alias(struct builder *builder, const char *name, struct position at)
{
    for (size_t i = builder->anchor_count; i-- > 0;) {
        const struct anchor *anchor = &builder->anchors[i];
        /* The search is charged too, so that it can't take quadratic time. */
        struct size size = {.nodes = anchor->size.nodes,
                            .bytes = anchor->size.bytes + builder->anchor_count - i};
        if (strcmp(anchor->name, name) == 0)
            return attach(builder, anchor->node, at, size);
    }
    return source_fail(builder->source, at, "define the anchor, in full, before the alias",
                       "the alias '*%.60s' has no anchor", name);
}

static bool on_scalar(struct builder *builder, const yaml_event_t *event, struct position at)
{
    const char *text = (const char *)event->data.scalar.value;
    struct size size = {.nodes = 1, .bytes = event->data.scalar.length};
    if (strlen(text) != size.bytes)
        return source_fail(builder->source, at, "remove it", "the text holds a zero character");
    bool empty = event->data.scalar.style == YAML_PLAIN_SCALAR_STYLE && !*text;
    struct node *node = node_new(builder->tree, empty ? NODE_NULL : NODE_SCALAR, at, text);
    /* Between two markers, or after the last, an empty document is no second system. */
    if (empty && builder->depth == 0)
        return true;
    return attach(builder, node, at, size) &&
           remember(builder, (const char *)event->data.scalar.anchor, node, size);
}

static bool on_start(struct builder *builder, enum node_kind kind, const yaml_char_t *anchor,
                     struct position at)
{
    if (builder->depth == NESTING_MAX)
        return source_fail(builder->source, at, "flatten it; a system file needs five",
                           "nesting is deeper than the limit of %u levels", NESTING_MAX);
    struct size before = builder->size;
    struct node *node = node_new(builder->tree, kind, at, "");
    if (!attach(builder, node, at, (struct size){.nodes = 1}))
        return false;
    builder->levels[builder->depth++] =
        (struct level){.node = node, .anchor = text_copy((const char *)anchor), .before = before};
    return true;
}

/* How many keys and values `<<` would bring, or SIZE_MAX if its value isn't a map or a list of
 * them. */
static size_t merged_size(struct node *const *maps, size_t count)
{
    size_t size = 0;
    for (size_t i = 0; i < count && size <= MERGED_KEYS_MAX; i++)
        size += maps[i]->kind == NODE_MAP ? maps[i]->count + 1 : MERGED_KEYS_MAX + 1;
    return size > MERGED_KEYS_MAX ? SIZE_MAX : size;
}

/* `<<: *defaults` or `<<: [*first, *second]` supplies the keys that the map lacks. */
static void merge_defaults(struct node *map)
{
    for (size_t i = 0; i < map->count && map->count <= MERGED_KEYS_MAX; i += 2) {
        struct node *value = map->items[i + 1];
        struct node *const *maps = value->kind == NODE_LIST ? value->items : &value;
        size_t count = value->kind == NODE_LIST ? value->count : 1;
        if (strcmp(map->items[i]->text, "<<") != 0 || merged_size(maps, count) == SIZE_MAX)
            continue;
        map->count -= 2;
        memmove(&map->items[i], &map->items[i + 2], (map->count - i) * sizeof(struct node *));
        for (size_t m = 0; m < count; m++) {
            for (size_t d = 0; d < maps[m]->count; d += 2) {
                if (!node_get(map, maps[m]->items[d]->text)) {
                    node_add(map, maps[m]->items[d]);
                    node_add(map, maps[m]->items[d + 1]);
                }
            }
        }
        return;
    }
}

static bool on_end(struct builder *builder)
{
    if (builder->depth == 0)
        return true;
    struct level *level = &builder->levels[--builder->depth];
    if (level->node->kind == NODE_MAP)
        merge_defaults(level->node);
    struct size size = {.nodes = builder->size.nodes - level->before.nodes,
                        .bytes = builder->size.bytes - level->before.bytes};
    bool remembered = remember(builder, level->anchor, level->node, size);
    free(level->anchor);
    return remembered;
}

static bool on_event(struct builder *builder, const yaml_event_t *event)
{
    struct position at = position_of(event->start_mark);
    switch (event->type) {
    case YAML_ALIAS_EVENT:
        return on_alias(builder, (const char *)event->data.alias.anchor, at);
    case YAML_SCALAR_EVENT:
        return on_scalar(builder, event, at);
    case YAML_SEQUENCE_START_EVENT:
        return on_start(builder, NODE_LIST, event->data.sequence_start.anchor, at);
    case YAML_MAPPING_START_EVENT:
        return on_start(builder, NODE_MAP, event->data.mapping_start.anchor, at);
    case YAML_SEQUENCE_END_EVENT:
    case YAML_MAPPING_END_EVENT:
        return on_end(builder);
    default:
        return event->type != YAML_STREAM_END_EVENT;
    }
}

static void fail_syntax(struct source *source, const yaml_parser_t *parser)
{
    struct position at = parser->error == YAML_READER_ERROR
                             ? source_position(source, parser->problem_offset)
                             : position_of(parser->problem_mark);
    source_fail(source, at, "check the indentation (spaces, not tabs), brackets and quotes here",
                "not valid YAML: %s%s%s", parser->problem ? parser->problem : "out of memory",
                parser->context ? " " : "", parser->context ? parser->context : "");
}

/* libyaml takes quadratic time over directives. */
static bool has_few_directives(struct source *source)
{
    size_t count = 0;
    for (const char *at = source->text; (at = strstr(at, "%TAG")) != NULL; at++)
        if (++count > 100)
            return source_fail(source, source_position(source, (size_t)(at - source->text)),
                               "remove them; a system file needs none",
                               "too many %%TAG directives");
    return true;
}

bool tree_from_yaml(struct tree *tree, struct source *source)
{
    struct builder builder = {.source = source, .tree = tree};
    yaml_parser_t parser;
    if (!yaml_parser_initialize(&parser))
        abort();
    yaml_parser_set_input_string(&parser, (const yaml_char_t *)source->text, source->length);
    for (bool more = has_few_directives(source); more;) {
        yaml_event_t event;
        if (!yaml_parser_parse(&parser, &event)) {
            fail_syntax(source, &parser);
            break;
        }
        more = on_event(&builder, &event);
        yaml_event_delete(&event);
    }
    yaml_parser_delete(&parser);
    while (builder.depth > 0)
        free(builder.levels[--builder.depth].anchor);
    for (size_t i = 0; i < builder.anchor_count; i++)
        free(builder.anchors[i].name);
    free(builder.anchors);
    if (!tree->root)
        tree->root = node_new(tree, NODE_MAP, (struct position){.line = 1, .column = 1}, "");
    return !source->cause;
}
