/* Logs in a format of the user's own, as nginx, Apache or varnishncsa were given it. */
#ifndef STRATA_SIM_LOGS_FORMAT_STRING_H
#define STRATA_SIM_LOGS_FORMAT_STRING_H

#include "tools/sim/logs/row.h"

struct format_string;

/* `text` is the format, or the whole log_format or LogFormat directive. On failure returns NULL and
 * appends the cause. */
struct format_string *format_string_create(const char *text, const struct column_choices *choices,
                                           struct buffer *problem);
/* Takes NULL. */
void format_string_destroy(struct format_string *format);
/* False if the line does not match, with or without a prefix. The row borrows from `texts`. */
bool format_string_split(const struct format_string *format, const char *line, struct buffer *texts,
                         struct row *row);

#endif
