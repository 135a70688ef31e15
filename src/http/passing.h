/* What a proxy may pass on of the parts of an exchange beside its heads and bodies: a change of
 * protocol, trailers, and the reason phrase. Any thread. */
#ifndef STRATA_HTTP_PASSING_H
#define STRATA_HTTP_PASSING_H

#include "http/fields.h"

/* Keeps the origin's "404 No such page" among a response's fields. It is never sent. */
#define REASON_FIELD "Strata-Reason"

/* Whether a request with this method changes nothing (RFC 9110 section 9.2.1). */
bool passing_is_safe(const char *method);
/* Whether the request asks for another protocol. One that carries HTTP again does not count, since
 * its requests would pass by every rule. */
bool passing_asks_upgrade(const struct fields *request);
/* Whether a 101 names only protocols that the request asked for. */
bool passing_upgrade_agrees(const struct fields *request, const struct fields *response);
/* Adds the trailers that no recipient could mistake for a header's word on framing, routing,
 * identity or caching, up to 8 KB of them. */
void passing_copy_trailers(const struct fields *trailers, struct fields *out);

#endif
