/* Which requests a response with Vary may answer (RFC 9111 section 4.1). Any thread. */
#ifndef STRATA_HTTP_VARY_H
#define STRATA_HTTP_VARY_H

#include "http/fields.h"

/* Appends the names in the response's Vary, in lower case, each followed by a newline. */
void vary_names(const struct fields *response, struct buffer *out);
/* Appends the request's values for those names, in a form that is the same for requests that mean
 * the same. A stored response matches a request if both give equal text. */
void vary_selection(const char *names, const struct fields *request, struct buffer *out);

#endif
