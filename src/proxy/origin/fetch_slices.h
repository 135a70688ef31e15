/* What a fetch does with a response that is, or is a part of, an object in slices. For the files of
 * a fetch, on its thread with no lock held. */
#ifndef STRATA_PROXY_ORIGIN_FETCH_SLICES_H
#define STRATA_PROXY_ORIGIN_FETCH_SLICES_H

#include "proxy/origin/fetch_state.h"

/* An unsealed copy of the head as that of the whole object, if the response may have to do with
 * slices; else NULL. It has yet to be assessed. Sets the plan's `span`. */
struct object *fetch_slices_head_of_whole(const struct fetch *fetch, const struct object *head,
                                          struct fetch_plan *plan);
/* Takes over `whole`, which may be NULL, and which other users may be shown if `is_shared`. `limit`
 * is fetch_size_limit(). False if the response is to be planned as any other. */
bool fetch_slices_plan(struct fetch *fetch, struct object *whole, bool is_shared, uint64_t limit,
                       struct fetch_plan *plan);
/* As fetch_keep(), for a response that is one slice. */
struct object *fetch_slices_keep(struct fetch *fetch, struct body *body, bool storing);
/* Stores the slices that pass in any other response. `bytes` are the latest that it has received.
 */
void fetch_slices_cut(struct fetch *fetch, struct span bytes);
/* Drops a slice that is half cut. */
void fetch_slices_stop_cutting(struct fetch *fetch);

#endif
