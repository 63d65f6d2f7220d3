#include "exec/report/output/json_fields.h"

#include <stdio.h>

void put_int(json_object *object, const char *key, int64_t value)
{
    json_object_object_add(object, key, json_object_new_int64(value));
}

void put_bool(json_object *object, const char *key, bool value)
{
    json_object_object_add(object, key, json_object_new_boolean(value));
}

void put_real(json_object *object, const char *key, double value)
{
    char *text = text_format("%.6f", value);
    json_object_object_add(object, key, json_object_new_double_s(value, text));
    free(text);
}

void put_text(json_object *object, const char *key, const char *value)
{
    if (value)
        json_object_object_add(object, key, json_object_new_string(value));
}

json_object *put_array(json_object *object, const char *key)
{
    json_object *array = json_object_new_array();
    json_object_object_add(object, key, array);
    return array;
}

void put_texts(json_object *object, const char *key, const struct strings *values)
{
    json_object *array = put_array(object, key);
    for (size_t i = 0; i < values->count; i++)
        json_object_array_add(array, json_object_new_string(values->items[i]));
}

json_object *put_object(json_object *object, const char *key)
{
    json_object *inner = json_object_new_object();
    json_object_object_add(object, key, inner);
    return inner;
}

json_object *push_object(json_object *array)
{
    json_object *item = json_object_new_object();
    json_object_array_add(array, item);
    return item;
}

void put_trouble(json_object *object, const struct trouble *trouble)
{
    put_text(object, "error", trouble->cause);
    put_text(object, "remedy", trouble->remedy);
    put_int(object, "status", trouble->status);
}

json_object *get_field(const json_object *object, const char *key)
{
    return json_object_object_get(object, key);
}

int64_t get_int(const json_object *object, const char *key)
{
    return json_object_get_int64(get_field(object, key));
}

bool get_bool(const json_object *object, const char *key)
{
    return json_object_get_boolean(get_field(object, key));
}

double get_real(const json_object *object, const char *key)
{
    return json_object_get_double(get_field(object, key));
}

const char *get_text(const json_object *object, const char *key)
{
    json_object *field = get_field(object, key);
    return json_object_is_type(field, json_type_string) ? json_object_get_string(field) : "";
}

size_t get_length(const json_object *object, const char *key)
{
    const json_object *field = get_field(object, key);
    return json_object_is_type(field, json_type_array) ? json_object_array_length(field) : 0;
}

json_object *get_item(const json_object *object, const char *key, size_t index)
{
    return index < get_length(object, key)
               ? json_object_array_get_idx(get_field(object, key), index)
               : NULL;
}

const char *json_compact(json_object *object)
{
    return json_object_to_json_string_ext(object, JSON_C_TO_STRING_NOSLASHESCAPE);
}

void json_print(json_object *object)
{
    puts(json_object_to_json_string_ext(object,
                                        JSON_C_TO_STRING_SPACED | JSON_C_TO_STRING_NOSLASHESCAPE));
}
