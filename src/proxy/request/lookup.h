/* The steps that find a stored object and judge whether it answers the request. */
#ifndef STRATA_PROXY_REQUEST_LOOKUP_H
#define STRATA_PROXY_REQUEST_LOOKUP_H

#include "proxy/request/state.h"

enum step lookup_find(struct request *request);
/* While a disk thread reads a copy, or checks a long body against its checksum. */
enum step lookup_await_disk(struct request *request);
enum step lookup_judge(struct request *request);
/* Lets go of what the steps have found. */
void lookup_free(struct request *request);

/* Whether a response that somebody else fetched may be shown to this client at all. */
bool lookup_may_see(const struct request *request, const struct object *object);
/* Has the request answered from its object, without the origin. */
enum step lookup_serve_stored(struct request *request, enum outcome outcome);

/* Which copies of its object's original would do for the request. Valid until the next call. */
const struct copy_wish *lookup_wish(struct request *request);
/* A reference to a stored copy that suits the request and is smaller than its object, with that
 * one's head; or NULL. */
struct object *lookup_stand_in(struct request *request);

#endif
