/* Which representation a request gets: the promises about changed bytes. A request's head gives its
 * demands, and those and a stored object give a decision. Pure functions that allocate nothing; any
 * thread. */
#ifndef STRATA_PROXY_NEGOTIATION_NEGOTIATION_H
#define STRATA_PROXY_NEGOTIATION_NEGOTIATION_H

#include "media/client_profile.h"
#include "store/object.h"

/* What the settings say for one URL. */
struct negotiation_rules {
    struct profile_rules profile;
    bool has_cache;
    bool makes_variants;
    bool recodes;
    bool no_recode; /* by a rule, like the next */
    bool no_cache;
};

/* Borrows from the request's fields. */
struct demands {
    struct negotiation_rules rules;
    struct client_hints hints;
    const char *range;          /* NULL if it is to get the whole */
    const char *needs_original; /* why, as a token for Cache-Status; NULL if it does not */
    bool keeps_copy;         /* it is bound to the copy that it has, and wants no variant of it */
    bool addressed_by_range; /* a playlist needs the URL's bytes to stay as they are */
};

enum verdict {
    VERDICT_SEND,
    VERDICT_MAKE_VARIANT, /* of this object, which is sent if that fails */
    /* It may be sent, but is too degraded to make the wanted variant from. */
    VERDICT_FETCH_BETTER_SOURCE,
    VERDICT_FETCH_ORIGINAL, /* these bytes are not for this request */
};

/* Holds no pointer into the request or the object. */
struct decision {
    enum verdict verdict;
    struct client_profile profile;
    const char *detail; /* why it gets this original, for Cache-Status; or NULL */
    const char *vary;   /* the fields that the choice depended on; or NULL */
    bool may_differ;    /* this client could be given something else than the original */
};

/* `range` is the Range field if that applies to the method, and otherwise NULL. */
struct demands demands_of(const struct negotiation_rules *rules, const struct fields *fields,
                          const struct cache_control *control, const char *range);
/* The id of the variant that the request should get of such an original, or 0. */
uint32_t negotiate_variant(const struct demands *demands, const struct format *format,
                           uint64_t original_length);
/* `object` is sealed, and may be only a head. A variant must be one that negotiate_variant() named.
 */
struct decision negotiate(const struct demands *demands, const struct object *object);

#endif
