/* Which rendition each segment is of, and which of them viewers have brought into the cache. It is
 * bounded, and forgets what was used longest ago. The caller does the locking. */
#ifndef STRATA_PROXY_TITLES_SEGMENTS_H
#define STRATA_PROXY_TITLES_SEGMENTS_H

#include "base/buffer.h"
#include "base/list.h"

enum {
    /* The playlists of device classes, and audio groups, share renditions. */
    LADDERS_PER_RENDITION = 6,
    SAMPLE_COUNT = 3,
};

/* A count that halves with each turnover of the cache. */
struct heat {
    double count;
    double turnovers; /* when it was that */
};

/* What a template's placeholder stood for. */
struct segment_number {
    uint64_t value;
    int digits; /* 0 for a segment of no template */
};

/* Its address holds until the next call of segments_add_rendition(). */
struct rendition_record {
    uint64_t ladders[LADDERS_PER_RENDITION]; /* their keys, the latest first; 0 for none */
    bool is_live;
    char *seen_url; /* of a segment that a viewer was given; NULL if none was */
    struct list seen;
    size_t seen_count;
    uint64_t stored_bytes;
    uint64_t lost_bytes; /* evicted, and not asked for since */
};

/* A stored object: a segment, or a slice of a file that holds many. */
struct segment_use {
    uint64_t url_hash;
    uint64_t bytes;
    double share; /* of those, that were asked for */
    struct segment_number number;
};

double heat_at(struct heat heat, double turnovers);

/* The cache's size bounds it. Never NULL. */
struct segments *segments_create(uint64_t cache_bytes);
void segments_destroy(struct segments *segments);

void segments_add_rendition(struct segments *segments, uint64_t rendition, uint64_t ladder);
/* NULL if no ladder is known to have it. */
struct rendition_record *segments_rendition(struct segments *segments, uint64_t rendition);
/* `url_hash` may be a template's. */
void segments_list(struct segments *segments, uint64_t rendition, uint64_t url_hash);
/* The key of the rendition that lists the URL, or 0. */
uint64_t segments_find_listed(struct segments *segments, const char *url,
                              struct segment_number *number);
/* The key of the rendition of a segment that has been asked for, or 0. */
uint64_t segments_find_seen(struct segments *segments, uint64_t url_hash);

/* Takes it for stored from now on. Returns its heat, and says whether it had been seen before. */
double segments_note_use(struct segments *segments, uint64_t rendition,
                         const struct segment_use *use, double turnovers, bool *is_repeat);
/* `is_loss` is false if nobody would have asked for it again. Returns its bytes. */
uint64_t segments_note_eviction(struct segments *segments, uint64_t url_hash, bool is_loss);
/* Appends the URL hashes of those that are stored, unless `url_hashes` is NULL, and returns their
 * bytes. With `frees`, they are taken for gone. Either way the rendition's losses are forgotten. */
uint64_t segments_collect(struct rendition_record *record, bool frees, struct buffer *url_hashes);
/* The numbers of some that were seen: spread evenly, or the latest if it is live. Returns how many.
 */
size_t segments_sample(const struct rendition_record *record,
                       struct segment_number numbers[SAMPLE_COUNT]);
/* Where sample `index` lies among `count` segments, by the same rule. */
size_t segments_sample_place(size_t index, size_t count, bool is_live);

#endif
