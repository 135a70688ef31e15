/* Which representation a request gets: the promises about changed bytes. A request's head gives its
 * demands, and those and a stored object give a decision. Nothing here depends on who the client
 * is. docs/http.md has the rules and their reasons. Pure functions that allocate nothing; any
 * thread. */
#ifndef STRATA_PROXY_NEGOTIATION_NEGOTIATION_H
#define STRATA_PROXY_NEGOTIATION_NEGOTIATION_H

#include "proxy/negotiation/demands.h"

enum verdict {
    VERDICT_SEND,
    VERDICT_MAKE_VARIANT, /* of this object, which is sent if that fails */
    /* It is too degraded to make the wanted variant from, and is sent only as a last resort. */
    VERDICT_FETCH_BETTER_SOURCE,
    VERDICT_FETCH_ORIGINAL, /* these bytes are not for this request */
};

/* What a delivery adds to the history. */
enum trace {
    TRACE_NONE,
    TRACE_SENT_CHANGED,
    TRACE_READS_ORIGINAL,
};

/* Holds no pointer into the request or the object. */
struct decision {
    enum verdict verdict;
    const char *detail;        /* why it gets this original, for Cache-Status; or NULL */
    const char *vary;          /* the fields that the choice depended on; or NULL */
    struct copy_name redirect; /* unless it names nothing, the client is sent there for the bytes */
    bool honours_range;
    bool offers_ranges;
    enum trace trace;
};

/* In all of these, `profile` is the request's for that format or object. */

enum need negotiate_need(const struct demands *demands, const struct client_profile *profile,
                         const struct format *format);
/* Which copies of such an original would do for the request. */
struct copy_wish negotiate_wish(const struct demands *demands, const struct client_profile *profile,
                                const struct format *format);
/* `object` is sealed, and may be only a head. A variant must be one that the request's wish lists,
 * or that it named. */
struct decision negotiate(const struct demands *demands, const struct client_profile *profile,
                          const struct object *object);

/* What to take a URL for, should it turn out to be a picture or a clip; NULL if it hardly will. */
const struct format *negotiate_likely_format(const struct demands *demands, const char *url);

#endif
