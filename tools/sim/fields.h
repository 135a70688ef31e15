/* The fields of a line of a log or a table, and the values in them. */
#ifndef STRATA_SIM_FIELDS_H
#define STRATA_SIM_FIELDS_H

#include "policies/entry.h"

#include <stddef.h>

enum {
    FIELDS_MAX = 96
};

/* Splits a CSV row in place, taking off quotes and blanks. Returns how many fields it has. */
size_t fields_split(char *line, char separator, char *fields[FIELDS_MAX]);
/* Whichever of tab, comma, semicolon and bar the header has most of. */
char fields_guess_separator(const char *header);
/* The first of `names`, which blanks part, that is among the fields; `count` if none is. Only
 * letters and digits are compared, in any case. */
size_t fields_find(char *const *fields, size_t count, const char *names);

/* A whole number of bytes, with or without a unit or separators of thousands. */
bool field_parse_size(const char *text, uint64_t *size);
/* With a decimal point or a decimal comma. */
bool field_parse_real(const char *text, double *value);
/* Seconds, milliseconds, microseconds or nanoseconds since 1970 (told apart by their size), ISO
 * 8601, or the Common Log Format's date. */
bool field_parse_time(const char *text, int64_t *time_ms);
/* By `type`, which is a media type, a word such as "jpeg", or NULL; failing that by the URL. */
enum entry_kind field_classify(const char *type, const char *url);
/* For an ENTRY_JPEG: the id of its format if that is reencoded, as PNG is, and otherwise 0. */
unsigned field_reencoded_format(const char *type, const char *url);

#endif
