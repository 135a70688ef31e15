/* Tells a response that may be a live stream, and so must not be replayed from its start. Times are
 * monotonic. Pure functions; any thread. */
#ifndef STRATA_PROXY_ORIGIN_LIVE_RESPONSE_H
#define STRATA_PROXY_ORIGIN_LIVE_RESPONSE_H

#include "store/object.h"

enum liveness {
    LIVE_NEVER,       /* it has a length, or no head yet */
    LIVE_AS_SEGMENT,  /* a playlist lists it, and it comes as it is recorded */
    LIVE_IF_IT_FLOWS, /* it may be a slow page as well as a feed */
    LIVE_LIKELY,      /* sound or video */
    LIVE_DECLARED,
};

/* `length` may be LENGTH_UNKNOWN. */
enum liveness live_judge(const struct object *head, int64_t length, bool is_listed_segment);
/* Whether a newcomer may be given it from its start. `open_ms` have passed since its head, and its
 * latest bytes came `flowed_ms` after that head. */
bool live_allows_joining(enum liveness liveness, int64_t open_ms, int64_t flowed_ms);
/* Whether it may be kept, should it end. */
bool live_allows_storing(enum liveness liveness, int64_t flowed_ms);

#endif
