#include "config/tree/fields.h"

#include <string.h>

static bool fail_unknown(const struct fields *fields, const struct node *key,
                         const char *const *keys)
{
    char *choices = text_choices(keys);
    char *remedy = text_suggestion(keys, key->text);
    text_append(&remedy, "%s keys here are %s", *remedy ? "The" : "the", choices);
    source_fail(fields->source, key->at, remedy, "unknown key '%.60s' in %s", key->text,
                fields->what);
    free(remedy);
    free(choices);
    return false;
}

bool fields_check(const struct fields *fields, const char *const *keys)
{
    const struct node *map = fields->map;
    if (map->kind != NODE_MAP)
        return source_fail(fields->source, map->at, "write it as `key: value` pairs; see mprx(5)",
                           "%s must be a mapping", fields->what);
    for (size_t i = 0; i < map->count; i += 2) {
        const struct node *key = map->items[i];
        if (word_index(keys, key->text) == NO_INDEX)
            return fail_unknown(fields, key, keys);
        for (size_t before = 0; before < i; before += 2)
            if (strcmp(map->items[before]->text, key->text) == 0)
                return source_fail(fields->source, key->at, "remove one of the two",
                                   "repeated key '%s': it is already on line %u", key->text,
                                   map->items[before]->at.line);
    }
    return true;
}

bool field_require(const struct fields *fields, const char *key, const char *example)
{
    if (node_get(fields->map, key))
        return true;
    char *remedy = text_format("add it, as in `%s: %s`", key, example);
    source_fail(fields->source, fields->map->at, remedy, "%s has no '%s'", fields->what, key);
    free(remedy);
    return false;
}

bool field_refuse(const struct fields *fields, const char *key, const char *why, const char *remedy)
{
    const struct node *value = node_get(fields->map, key);
    return !value || source_fail(fields->source, value->at, remedy, "'%s' %s", key, why);
}

/* NULL if the key is absent or its value is no scalar, which is a failure. */
static const struct node *scalar(const struct fields *fields, const char *key)
{
    const struct node *value = node_get(fields->map, key);
    if (!value || value->kind == NODE_SCALAR)
        return value;
    source_fail(fields->source, value->at, "give it one value, or remove the key", "'%s' %s", key,
                value->kind == NODE_NULL ? "has no value" : "takes a single value");
    return NULL;
}

static bool accept(const struct fields *fields, const char *key, const struct node *value,
                   const struct flaw *flaw)
{
    return source_accept(fields->source, value->at, key, value->text, flaw);
}

bool field_text(const struct fields *fields, const char *key, const char **text)
{
    const struct node *value = scalar(fields, key);
    if (value)
        *text = value->text;
    return !fields->source->cause;
}

bool field_time(const struct fields *fields, const char *key, enum time_role role, ns_t *time)
{
    const struct node *value = scalar(fields, key);
    return value ? accept(fields, key, value, time_parse(value->text, NULL, role, time))
                 : !fields->source->cause;
}

bool field_share(const struct fields *fields, const char *key, ppm_t *share)
{
    const struct node *value = scalar(fields, key);
    return value ? accept(fields, key, value, share_parse(value->text, share))
                 : !fields->source->cause;
}

bool field_bytes(const struct fields *fields, const char *key, int64_t *bytes)
{
    const struct node *value = scalar(fields, key);
    return value ? accept(fields, key, value, bytes_parse(value->text, bytes))
                 : !fields->source->cause;
}

bool field_count(const struct fields *fields, const char *key, uint32_t most, uint32_t *count)
{
    const struct node *value = scalar(fields, key);
    int64_t number = *count;
    if (value && !integer_parse(value->text, 1, most, &number))
        return source_fail(fields->source, value->at, "use a whole number in that range",
                           "%s '%.60s' is not from 1 to %u", key, value->text, most);
    *count = (uint32_t)number;
    return !fields->source->cause;
}

bool field_choice(const struct fields *fields, const char *key, const char *const *words,
                  uint32_t *choice)
{
    const struct node *value = scalar(fields, key);
    if (!value)
        return !fields->source->cause;
    if (word_index(words, value->text) != NO_INDEX) {
        *choice = word_index(words, value->text);
        return true;
    }
    char *choices = text_choices(words);
    char *remedy = text_format("use %s", choices);
    accept(fields, key, value, &(struct flaw){"is unknown", remedy});
    free(remedy);
    free(choices);
    return false;
}

bool field_list(const struct fields *fields, const char *key, const struct node **list)
{
    static const struct node empty = {.kind = NODE_LIST};
    const struct node *value = node_get(fields->map, key);
    *list = value && value->kind == NODE_LIST ? value : &empty;
    return !value || value->kind == NODE_LIST || value->kind == NODE_NULL ||
           source_fail(fields->source, value->at,
                       "write it as [first, second], or start each item's line with `- `",
                       "'%s' must be a list", key);
}

bool field_is(const struct fields *fields, const char *key, const char *word)
{
    const struct node *value = node_get(fields->map, key);
    return value && strcmp(value->text, word) == 0;
}
