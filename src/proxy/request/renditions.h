/* A request's part in the dropping of renditions; see titles.h. */
#ifndef STRATA_PROXY_REQUEST_RENDITIONS_H
#define STRATA_PROXY_REQUEST_RENDITIONS_H

#include "proxy/request/state.h"

/* Whether it is a playlist that must be seen whole before it is sent. It may be only a head. */
bool renditions_apply_to(struct request *request, const struct object *object);
/* Sets `*offer` to a reference to what to send in place of the request's object, or NULL. False if
 * it must be called again after the request's wake. */
bool renditions_offer(struct request *request, struct object **offer);
/* As the answer begins. `length` may be LENGTH_UNKNOWN. */
void renditions_note_delivery(struct request *request, const struct object *object, int64_t length);
/* Counts a segment that stood in for a dropped one as a lower rung of that. */
void renditions_adjust_record(struct request *request);

#endif
