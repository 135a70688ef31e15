/* The steps for URLs that name one copy of a clip: see negotiation/copy_name.h. Such a request is
 * judged like any other, but can only be answered with that copy. */
#ifndef STRATA_PROXY_REQUEST_NAMED_COPY_H
#define STRATA_PROXY_REQUEST_NAMED_COPY_H

#include "proxy/request/state.h"

static inline bool named_copy_is_asked(const struct request *request)
{
    return request->admission.name.kind == NAMES_CHANGED_COPY;
}

/* A reference to the named copy if it is held for its players and no newer original is known, or
 * NULL. `stored` is what the cache has for the request, or NULL. */
struct object *named_copy_find_held(const struct request *request, const struct object *stored);
/* The origin has sent the clip anew, in place of a 304. The copy holds if the bytes are the same.
 */
enum step named_copy_confirm(struct request *request);
/* Sends the client to the copy that `answer.redirect` names. */
enum step named_copy_redirect(struct request *request);
/* The copy is not to be had, or not by this request. Returns the step that says so. */
enum step named_copy_is_gone(struct request *request);

#endif
