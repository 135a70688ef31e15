/* A ladder is the renditions that one player can switch among, best first. See ladders.h. */
#ifndef STRATA_PROXY_TITLES_LADDER_TYPES_H
#define STRATA_PROXY_TITLES_LADDER_TYPES_H

#include "base/address.h"
#include "codecs/video/rendition.h"
#include "http/fields.h"
#include "proxy/titles/segments.h"

enum {
    /* Any lower ones always stay. */
    MOST_RUNGS = 8
};

/* What a playlist says of a ladder, and who was given that. It owns its text. */
struct ladder_facts {
    size_t count;
    struct ladder_rung {
        uint64_t rendition;
        struct rendition stated;
        char *playlist; /* the URL of the one that lists its segments */
    } rungs[MOST_RUNGS];
    struct address client;
    struct fields request; /* those of its fields that decide how a URL is found */
};

/* A rendition against the top one. */
struct grade {
    double ssim;
    double floor_met;
};

#define GRADE_UNFIT ((struct grade){0, -1})

/* What is needed to measure a ladder. It owns its text. */
struct grading_order {
    uint64_t ladder;
    struct ladder_facts facts;
    double floor; /* no rung is measured after one that fails it */
    bool is_live;
    size_t watched; /* the rung that the rest is of */
    char *seen_url;
    size_t number_count;
    struct segment_number numbers[SAMPLE_COUNT];
};

struct grading {
    struct grade grades[MOST_RUNGS];
    uint64_t fetched_bytes;
    bool may_differ_soon; /* something could not be fetched, or a job was turned away */
    bool is_put_off;      /* nothing was tried, for want of a worker */
};

struct ladder_facts ladder_facts_copy(const struct ladder_facts *facts);
void ladder_facts_free(struct ladder_facts *facts);
void grading_order_free(struct grading_order *order);

#endif
