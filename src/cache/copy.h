/* One stored copy of a URL, as the family code sees it. See family.h. */
#ifndef STRATA_CACHE_COPY_H
#define STRATA_CACHE_COPY_H

#include "policies/entry.h"

/* The least that will do for a request. */
enum need {
    NEED_ORIGINAL,  /* an app, a crawler, a download */
    NEED_FULL_SIZE, /* a desktop */
    NEED_LARGE,     /* a tablet, or another client that wants fewer bytes */
    NEED_SMALL,     /* a phone */
    NEED_TINY,      /* a PDA, or another client that only its own variant will do for */
    NEED_COUNT,
    NEED_UNKNOWN = NEED_COUNT, /* nobody has asked, as for a prefetch */
};

enum copy_role {
    COPY_ALONE, /* not a picture or a clip, and so of no family */
    COPY_ORIGINAL,
    COPY_RECODED,
    COPY_VARIANT,
};

/* What is known of a family. Each of its copies has the same. */
struct family_record {
    uint8_t asked[NEED_COUNT]; /* requests, all halved whenever one is full */
    uint8_t last_need : 3;
    uint8_t fitted_log2 : 5;     /* of the references when a copy was last made for a device */
    uint8_t fitted_needs : 5;    /* a bit for each need for which one has been made */
    uint8_t prefers_recoded : 1; /* the original is there only for those who need it */
};

/* The owner zeroes it, and sets `entry` as for the cache core, and the rest but `record`.
 * All copies of a family have the same key, identity and original_size. */
struct copy {
    struct cache_entry entry;
    uint32_t variant_id; /* 0 unless it is a variant */
    struct family_record record;
    uint8_t role : 2;         /* an enum copy_role */
    uint8_t made_for : 3;     /* a variant's enum need; a request for that variant corrects it */
    uint8_t needs_accept : 1; /* a variant in a format that not every client takes */
};

enum {
    WISH_MAX_SUBSTITUTES = 12
};

/* What a request may be given. Zeroed, it asks for the original. */
struct copy_wish {
    enum need need;
    uint32_t own_variant;                       /* 0 for none */
    uint32_t substitutes[WISH_MAX_SUBSTITUTES]; /* other variants that would do; 0 for none */
    bool accepts_formats;                       /* see `needs_accept` */
    bool takes_recoded;                         /* in place of its variant */
    bool scaling_is_pointless;                  /* see FIT_SCALED */
};

/* Why a copy was fetched or made. */
struct copy_cause {
    enum need need;
    bool restores;       /* it is to take the place of a recoded copy */
    bool was_counted;    /* its request found a copy, which may have gone since */
    bool is_unavoidable; /* a cache that changes nothing has the object, and would fetch it too */
};

static inline bool need_wants_fewer_bytes(enum need need)
{
    return need == NEED_LARGE || need == NEED_SMALL || need == NEED_TINY;
}

#endif
