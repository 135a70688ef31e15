/* What a request's head asks for, and which bytes it says that it continues. Pure functions that
 * allocate nothing; any thread. */
#ifndef STRATA_PROXY_NEGOTIATION_DEMANDS_H
#define STRATA_PROXY_NEGOTIATION_DEMANDS_H

#include "http/range.h"
#include "media/client_profile.h"
#include "media/listing.h"
#include "proxy/negotiation/copy_name.h"
#include "proxy/negotiation/history.h"

/* What the settings say for one URL. */
struct negotiation_rules {
    struct profile_rules profile;
    bool has_cache;
    bool makes_variants;
    bool recodes;
    bool no_recode; /* by a rule, like the next */
    bool no_cache;
};

/* What is known of a request besides its fields. */
struct circumstances {
    bool is_get;
    struct copy_name name; /* in its URL */
    bool name_fits;        /* its URL could take one */
    bool has_picture_extension;
    struct past past;
};

/* Whose entity tag says which bytes a request continues. */
enum tag_owner {
    NO_TAG,
    TAG_OF_ORIGIN,
    TAG_OF_OURS,
};

/* Borrows from the request's fields. */
struct demands {
    struct negotiation_rules rules;
    struct circumstances circumstances;
    struct client_hints hints;
    const char *range;          /* NULL if it is to get the whole */
    const char *needs_original; /* why, as a token for Cache-Status; NULL if it does not */
    enum tag_owner tag;
    uint64_t tagged_checksum; /* with TAG_OF_OURS */
    bool fetches_whole;       /* its range is not one that the origin could answer */

    /* Set by the request's steps. */
    enum listing listing;
    bool keeps_copy;  /* it is to have the copy at hand, and no variant of it */
    bool is_personal; /* the origin's answer to it is not for others, or sets a cookie */
};

struct demands demands_of(const struct negotiation_rules *rules, const struct fields *fields,
                          const struct cache_control *control,
                          const struct circumstances *circumstances);
/* Whether the request names a changed body, by its URL or by a tag, and then which. */
bool demands_name_body(const struct demands *demands, uint64_t *checksum);

#endif
