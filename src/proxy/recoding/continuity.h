/* The promise that a client never gets pieces of two representations, even if it sends ranges with
 * no If-Range. docs/http.md has the rules. On the request's front. */
#ifndef STRATA_PROXY_RECODING_CONTINUITY_H
#define STRATA_PROXY_RECODING_CONTINUITY_H

#include "proxy/client/request.h"

enum continuation {
    CONTINUE_FREELY,      /* go on with `object`; `needs_original` or `range` may have changed */
    CONTINUE_WITH_OBJECT, /* it is in mid-download of `object`: deliver that, fresh or not */
    CONTINUE_IMPOSSIBLE,  /* the bytes that it began on are gone */
};

/* After a lookup: holds the request to what its client began on, replacing `object` if need be. */
enum continuation continuity_resume(struct request *request);
/* Whether another of the client's requests has meanwhile started it on the original. */
bool continuity_is_on_original(struct request *request);
/* Before a delivery: records what the client is on. False if this would be a piece of something
 * else than it began on. */
bool continuity_pin(struct request *request, struct object *object);
/* The client broke off a delivery, as players do when they seek. */
void continuity_note_abort(struct request *request);

#endif
