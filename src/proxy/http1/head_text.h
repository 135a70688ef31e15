/* Writes a response's head where libmicrohttpd cannot. Any thread. */
#ifndef STRATA_PROXY_HTTP1_HEAD_TEXT_H
#define STRATA_PROXY_HTTP1_HEAD_TEXT_H

#include "http/fields.h"

/* `reason` is NULL for the usual one. */
void head_text_append(struct buffer *out, unsigned status, const char *reason,
                      const struct fields *fields);
/* The head and the body of a response after which the connection closes. */
void head_text_append_last(struct buffer *out, unsigned status, const char *reason,
                           const struct fields *fields, struct span body);

#endif
