/* The fields of a line of a table, and the values in them. */
#ifndef STRATA_SIM_INPUT_FIELDS_H
#define STRATA_SIM_INPUT_FIELDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    FIELDS_MAX = 192
};

/* Splits a CSV row in place, taking off quotes and blanks. A blank as the separator stands for any
 * run of them. Returns how many fields the row has. */
size_t fields_split(char *line, char separator, char *fields[FIELDS_MAX]);
/* Whichever of tab, comma, semicolon and bar the line has most of; a blank if it has none. */
char fields_guess_separator(const char *line);
/* The first of `names`, which blanks part, that is among the fields; `count` if none is. Only
 * letters and digits are compared, in any case. */
size_t fields_find(char *const *fields, size_t count, const char *names);

/* In any letter case. Blanks part the words. */
bool field_is_one_of(const char *text, const char *words);
/* NULL, nothing or a dash. */
bool field_is_empty(const char *text);
bool field_is_digits(const char *text);
/* A whole number, with or without separators of thousands. */
bool field_parse_grouped(const char *text, uint64_t *number);
/* The same for bytes, which may have a unit. */
bool field_parse_size(const char *text, uint64_t *size);
/* With a decimal point or a decimal comma. */
bool field_parse_real(const char *text, double *value);

#endif
