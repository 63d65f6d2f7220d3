/* Typed access to the keys of a map. An absent key leaves its value alone and is no failure. */
#ifndef MPRX_TREE_FIELDS_H
#define MPRX_TREE_FIELDS_H

#include "config/tree/node.h"

struct fields {
    struct source *source;
    const struct node *map;
    const char *what; /* "a task" */
};

/* That it is a map, and that its keys are among `keys`, once each. */
bool fields_check(const struct fields *fields, const char *const *keys);
bool field_require(const struct fields *fields, const char *key, const char *example);
/* Fails if the key is present. */
bool field_refuse(const struct fields *fields, const char *key, const char *why,
                  const char *remedy);

bool field_text(const struct fields *fields, const char *key, const char **text);
bool field_time(const struct fields *fields, const char *key, enum time_role role, ns_t *time);
bool field_share(const struct fields *fields, const char *key, ppm_t *share);
bool field_bytes(const struct fields *fields, const char *key, int64_t *bytes);
bool field_count(const struct fields *fields, const char *key, uint32_t most, uint32_t *count);
bool field_choice(const struct fields *fields, const char *key, const char *const *words,
                  uint32_t *choice);
/* Gives an empty list for an absent key. */
bool field_list(const struct fields *fields, const char *key, const struct node **list);
bool field_is(const struct fields *fields, const char *key, const char *word);

#endif
