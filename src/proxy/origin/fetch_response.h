/* What a response from upstream means to the cache: whether it is stored, and what it validates or
 * replaces. For fetch.c, on the fetch's thread with no lock held. */
#ifndef STRATA_PROXY_ORIGIN_FETCH_RESPONSE_H
#define STRATA_PROXY_ORIGIN_FETCH_RESPONSE_H

#include "proxy/origin/fetch_state.h"

/* What the head of a response comes to. The caller owns the objects. */
struct fetch_plan {
    struct object *head;
    struct object *validated; /* the outdated object, brought up to date; or NULL */
    int64_t length;
    bool shareable;
    bool storing;
    bool wants_whole; /* it is a range of something worth storing: fetch all of that beside it */
};

enum head_verdict {
    HEAD_ACCEPTED,
    HEAD_ASK_AGAIN,
    HEAD_MALFORMED,
};

/* Takes over the fields. */
enum head_verdict fetch_judge_head(struct fetch *fetch, unsigned status, struct fields *fields,
                                   const struct address *source, bool from_parent,
                                   struct fetch_plan *plan);
/* The sealed object of the whole response, stored if `storing`. Takes over `body`. */
struct object *fetch_keep(struct fetch *fetch, struct body *body, bool storing);
/* The most bytes that a stored response may have. */
uint64_t fetch_size_limit(const struct fetch *fetch, int64_t length);

#endif
