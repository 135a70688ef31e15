/* When a ladder loses its top rendition, when it gets that back, and what each viewer is offered.
 * docs/renditions.md has the rules. It does no I/O and reads no clock. The caller does the locking.
 */
#ifndef STRATA_PROXY_TITLES_LADDERS_H
#define STRATA_PROXY_TITLES_LADDERS_H

#include "proxy/titles/ladder_types.h"

/* A request for a playlist that offers ladders. */
struct viewing {
    uint64_t viewer;
    int64_t now_ms;
    double floor;
    bool is_live;          /* its viewers reload it, and need the same renditions each time */
    bool reloads;          /* by force */
    uint64_t stored_bytes; /* of the whole cache */
    uint64_t capacity;
};

struct offer {
    size_t dropped;
    size_t count;
    double ssim; /* of the best that is left */
};

/* What a segment stands for. Zero unless its viewer was denied a better one. */
struct stand_in {
    double bytes_ratio; /* of the top rendition to its own */
    double ssim;
};

/* What a drop leaves for the store to do. The buffers hold URL hashes, and are the taker's. */
struct handover {
    struct buffer freed;
    struct buffer heirs; /* the stored segments of the renditions that take their place */
};

struct ladder_totals {
    uint64_t dropped;
    uint64_t restored;
    uint64_t graded;
    size_t waiting; /* to be graded */
    bool has_handover;
};

/* Borrows the segments. Never NULL. */
struct ladders *ladders_create(struct segments *segments, uint64_t cache_bytes);
void ladders_destroy(struct ladders *ladders);
struct ladder_totals ladders_totals(const struct ladders *ladders);

/* For at least two rungs. Copies the facts, and returns the ladder's key. */
uint64_t ladders_learn(struct ladders *ladders, const struct ladder_facts *facts);
/* Restores the ladder first, if that is due. False if it has been forgotten. */
bool ladders_offer(struct ladders *ladders, uint64_t key, const struct viewing *viewing,
                   struct offer *offer);
/* For a rendition that the segments know. */
struct stand_in ladders_note_use(struct ladders *ladders, uint64_t rendition,
                                 const struct segment_use *use, uint64_t viewer, int64_t now_ms);
/* For every object that the cache evicts. It was last used `idle_ms` ago. */
void ladders_note_eviction(struct ladders *ladders, uint64_t url_hash, double share_of_cache,
                           int64_t idle_ms, int64_t now_ms);
/* Whether it is a segment that must not be recoded, since its ladder gives way instead. */
bool ladders_keep_whole(struct ladders *ladders, uint64_t url_hash);

/* False if no ladder waits to be measured. Otherwise ladders_grade() must follow. */
bool ladders_take_order(struct ladders *ladders, struct grading_order *order);
void ladders_grade(struct ladders *ladders, uint64_t key, const struct grading *grading,
                   int64_t now_ms);
struct handover ladders_take_handover(struct ladders *ladders);

#endif
