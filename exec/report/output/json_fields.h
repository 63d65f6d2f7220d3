/* Short ways to write and read json-c objects. A field that is absent reads as 0, "" or empty. */
#ifndef MPRX_OUTPUT_JSON_FIELDS_H
#define MPRX_OUTPUT_JSON_FIELDS_H

#include <json.h>

#include "analysis/model/model.h"
#include "exec/linux/trouble.h"

void put_int(json_object *object, const char *key, int64_t value);
void put_bool(json_object *object, const char *key, bool value);
/* To six decimals. */
void put_real(json_object *object, const char *key, double value);
void put_text(json_object *object, const char *key, const char *value);
void put_texts(json_object *object, const char *key, const struct strings *values);
json_object *put_array(json_object *object, const char *key);
json_object *put_object(json_object *object, const char *key);
json_object *push_object(json_object *array);
void put_trouble(json_object *object, const struct trouble *trouble);

json_object *get_field(const json_object *object, const char *key);
int64_t get_int(const json_object *object, const char *key);
bool get_bool(const json_object *object, const char *key);
double get_real(const json_object *object, const char *key);
const char *get_text(const json_object *object, const char *key);
size_t get_length(const json_object *object, const char *key);
json_object *get_item(const json_object *object, const char *key, size_t index);

/* The object owns the text. */
const char *json_compact(json_object *object);
void json_print(json_object *object);

#endif
