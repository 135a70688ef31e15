/* Pieces of JSON text. Written directly, because jansson refuses the bytes that a URL or a header
 * may hold, and would allocate for each field of each log line. Any thread. */
#ifndef STRATA_ADMIN_JSON_H
#define STRATA_ADMIN_JSON_H

#include "base/buffer.h"

#include <stdbool.h>

const char *json_bool(bool value);
/* null for NULL. */
void json_append_text(struct buffer *out, const char *text);
/* Whole numbers have no exponent; what is not finite is 0. Prometheus reads the same form. */
void json_append_number(struct buffer *out, double value);
/* Appends a comma, unless an array or object has only just been opened. */
void json_separate(struct buffer *out);

#endif
