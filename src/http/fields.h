/* The header fields of one message, in order. Names match in any letter case. Returned strings are
 * valid until the fields next change. Many threads may read fields that none changes. */
#ifndef STRATA_HTTP_FIELDS_H
#define STRATA_HTTP_FIELDS_H

#include "base/buffer.h"

#include <stdbool.h>
#include <string.h>

/* Its value means nothing, and is not passed on. See src/proxy/http1/beside.h. */
#define FILLER_FIELD "Strata-Ignore"

struct field {
    const char *name;
    const char *value;
    size_t name_length;
};

/* Empty when zeroed. */
struct fields {
    struct field *items;
    size_t count;
    size_t capacity;
    bool borrowed; /* the strings are somebody else's, and are not copied when added */
};

/* A piece of a field value, with no terminating NUL. */
struct token {
    const char *text;
    size_t length;
};

/* Walks the members of a comma-separated list over all the lines of one field. */
struct field_list {
    const struct fields *fields;
    const char *name;
    size_t next_index;
    const char *rest;
};

void fields_add(struct fields *fields, const char *name, const char *value);
void fields_add_format(struct fields *fields, const char *name, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* Adds the field of a "Name: value" line; false if it is malformed. */
bool fields_add_line(struct fields *fields, const char *line, size_t length);
void fields_add_all(struct fields *fields, const struct fields *more);
/* Replaces every line of that name. `value` may be one of them. */
void fields_set(struct fields *fields, const char *name, const char *value);
/* Keeps the line's name and place. */
void fields_replace_value(struct fields *fields, size_t index, const char *value);
void fields_remove(struct fields *fields, const char *name);
/* `names` ends with NULL. */
void fields_remove_each(struct fields *fields, const char *const *names);
/* Removes Connection, the fields that it names, and the other hop-by-hop fields. */
void fields_remove_hop_by_hop(struct fields *fields);
void fields_free(struct fields *fields);

static inline bool field_is(const struct field *field, const char *name)
{
    return field->name_length == strlen(name) && strcasecmp(field->name, name) == 0;
}

/* `names` ends with NULL. One that ends in a star stands for every name that starts so. */
bool field_is_among(const struct field *field, const char *const *names);

/* The first line's value, or NULL. Inline, so that a literal name's length is a constant. */
static inline __attribute__((always_inline)) const char *fields_get(const struct fields *fields,
                                                                    const char *name)
{
    for (size_t i = 0; i < fields->count; i++)
        if (field_is(&fields->items[i], name))
            return fields->items[i].value;
    return NULL;
}

size_t fields_count(const struct fields *fields, const char *name);
/* Appends the values of all lines of that name, joined by ", "; false if there is none. */
bool fields_join(const struct fields *fields, const char *name, struct buffer *out);
/* Whether the list in that field has this member, in any letter case. */
bool fields_has_member(const struct fields *fields, const char *name, const char *member);

struct field_list field_list_start(const struct fields *fields, const char *name);
/* The next member, trimmed; commas within quotes do not split. False at the end. */
bool field_list_next(struct field_list *list, struct token *member);

struct token token_trim(const char *text, size_t length);
/* The whole of a string, less the white space around it. */
struct token token_of(const char *text);
bool token_is(struct token token, const char *text);
/* Digits alone; a value too large for the result saturates. */
bool token_to_number(struct token token, int64_t *number);
/* Whether it is an RFC 9110 token, as field names and methods must be. */
bool token_is_valid(struct token token);

#endif
