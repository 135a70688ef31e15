/* The question and the answer of store_lookup(). */
#ifndef STRATA_STORE_LOOKUP_H
#define STRATA_STORE_LOOKUP_H

#include "base/hash.h"
#include "http/vary.h"
#include "store/object.h"

struct lookup {
    const char *url;
    uint64_t url_hash;
    const struct fields *request;
    struct buffer *scratch;
    int64_t now_ms;
    bool counts;  /* as a reference, for the policy */
    bool reloads; /* see family_prefer_original() */
    enum {
        WANTS_BY_WISH,
        WANTS_UNDECIDED, /* see store_lookup() */
        WANTS_BY_SERIAL,
    } wants;
    struct copy_wish wish;
    uint64_t serial;
    struct object *loaded; /* NULL, or what a disk thread has read after an earlier lookup */

    /* Results. */
    bool must_decide; /* the next three describe the original, to decide by */
    unsigned format_id;
    uint64_t original_length;
    uint64_t source;
    bool was_counted;      /* as a request for a stored copy, even one that does not suit it */
    bool plain_missed;     /* see struct request_outcome */
    bool is_cold;          /* the object is not kept in memory, so no later lookup gives the same */
    bool url_known;        /* something is stored for the URL, if not for this request */
    bool wants_restore;    /* follow with a fetch of the original, and store_restore_ended() */
    bool lacks_descriptor; /* so the copy that suits it could not be opened */
    struct object_id on_disk; /* if it has a serial: the copy, which store_get() must read first */
};

static inline uint64_t selector_of(const char *selection, size_t length)
{
    return length ? hash_bytes(selection, length, 0) : 0;
}

/* Leaves the request's selection in `scratch`, and returns its selector. `vary` may be NULL. */
static inline uint64_t lookup_select(const struct lookup *lookup, const char *vary)
{
    buffer_truncate(lookup->scratch, 0);
    if (vary)
        vary_selection(vary, lookup->request, lookup->scratch);
    return selector_of(buffer_text(lookup->scratch), lookup->scratch->size);
}

#endif
