/* Where a message ends (RFC 9112 section 6). Two parties that disagree on it can be made to take
 * one request for two, so anything ambiguous is refused. Any thread. */
#ifndef STRATA_HTTP_FRAMING_H
#define STRATA_HTTP_FRAMING_H

#include "http/fields.h"

enum {
    LENGTH_UNKNOWN = -1
};

/* NULL if the field is sound, or else a static sentence that says what is wrong. */
const char *framing_check_field(const struct field *field);
/* NULL if the request's fields are sound, or else a static sentence that says what is wrong.
 * `body_length` is LENGTH_UNKNOWN for a chunked body. */
const char *framing_check_request(const struct fields *request, bool is_http_1_0,
                                  int64_t *body_length);
/* What Content-Length says, or LENGTH_UNKNOWN. False if it is no number, or several that differ. */
bool framing_response_length(const struct fields *response, int64_t *body_length);
bool framing_status_has_body(unsigned status);

#endif
