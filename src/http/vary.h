/* Which requests a response with Vary may answer (RFC 9111 section 4.1). Any thread. */
#ifndef STRATA_HTTP_VARY_H
#define STRATA_HTTP_VARY_H

#include "http/fields.h"

/* Strata's own field for the public site of a request. A response that has it varies on it, though
 * its Vary does not say so. Only peers ever see it. */
#define SITE_FIELD "Strata-Site"

/* Appends the names in the response's Vary, in lower case, each followed by a newline. */
void vary_names(const struct fields *response, struct buffer *out);
/* Appends the request's values for those names, in a form that is the same for requests that mean
 * the same. A stored response matches a request if both give equal text. */
void vary_selection(const char *names, const struct fields *request, struct buffer *out);
/* The same for the names in the Vary of `response`. Replaces what `out` held. */
void vary_select(const struct fields *response, const struct fields *request, struct buffer *out);
/* Adds the fields of a request that has this selection. */
void vary_selection_to_fields(const char *selection, struct fields *request);

#endif
