/* The value of one option: from text to its field. Private to the options engine. */
#ifndef STRATA_CONFIG_VALUE_H
#define STRATA_CONFIG_VALUE_H

#include "config/option_types.h"

/* Stores `text` in `field`, or adds it if that is a list. A relative path starts at `folder`,
 * unless that is NULL. On failure appends the reason to `problem`. */
bool value_set(const struct option_row *row, void *field, const char *text, const char *folder,
               struct buffer *problem);
/* Frees what the field owns and zeroes it. */
void value_clear(const struct option_row *row, void *field);
bool value_equal(const struct option_row *row, const void *a, const void *b);
void value_copy(const struct option_row *row, void *to, const void *from);

bool value_parse_bool(const char *text, bool *value);
/* NULL past the last. */
const char *value_choice(const struct option_row *row, size_t index);
void value_append_choices(const struct option_row *row, const char *separator, struct buffer *out);
/* Appends "from 1 to 64" or "at least 1 MiB". False if the row has no range. */
bool value_append_range(const struct option_row *row, struct buffer *out);
/* Whether `typed` is `name`, give or take letter case and _ or a space for a dash. */
bool value_names_match(const char *typed, const char *name);

void text_list_add(struct text_list *list, const char *text, size_t length);
void text_list_free(struct text_list *list);

#endif
