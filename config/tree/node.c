#include "config/tree/node.h"

#include <string.h>

struct node *node_new(struct tree *tree, enum node_kind kind, struct position at, const char *text)
{
    struct node *node = NEW(struct node);
    *node = (struct node){
        .kind = kind, .at = at, .text = text_copy(text), .made_before = tree->last_made};
    tree->last_made = node;
    return node;
}

void node_add(struct node *parent, struct node *item)
{
    *APPEND(struct node *, parent->items, parent->count) = item;
}

const struct node *node_get(const struct node *map, const char *key)
{
    for (size_t i = 0; map->kind == NODE_MAP && i + 1 < map->count; i += 2)
        if (strcmp(map->items[i]->text, key) == 0)
            return map->items[i + 1];
    return NULL;
}

void tree_free(struct tree *tree)
{
    while (tree->last_made) {
        struct node *node = tree->last_made;
        tree->last_made = node->made_before;
        free(node->text);
        free(node->items);
        free(node);
    }
    tree->root = NULL;
}
