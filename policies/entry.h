/* What the cache core and the policies know about one stored object. */
#ifndef STRATA_POLICIES_ENTRY_H
#define STRATA_POLICIES_ENTRY_H

#include "base/table.h"

#include <stdbool.h>
#include <stdint.h>

enum {
    ENTRY_SCRATCH_WORDS = 5
};

enum entry_kind {
    ENTRY_OTHER,
    ENTRY_HTML,
    ENTRY_TEXT,
    ENTRY_JPEG,
    ENTRY_IMAGE, /* any other picture */
    ENTRY_AUDIO,
    ENTRY_VIDEO,
    ENTRY_KIND_COUNT,
};

/* The owner allocates it, zeroes it and fills in the first group. While it is in a cache only the
 * core writes to it, but for expires_s and modified_s, which the owner may update. */
struct cache_entry {
    struct table_node node; /* node.key is the URL's hash, which variants share */
    uint64_t identity;      /* of the URL and variant; history is kept under it after eviction */
    uint64_t size;          /* bytes charged to the cache */
    uint64_t original_size; /* what `size` is before any recoding */
    uint32_t server;        /* a hash of the origin's host */
    uint32_t expires_s;     /* on the clock of the calls' now_ms; 0 if unknown */
    uint32_t modified_s;    /* Last-Modified, likewise */
    float first_byte_ms;    /* how long the origin took to answer */
    float fetch_ms;         /* how long the whole fetch took */
    float ssim;             /* of the stored body; 0 is read as 1 */
    uint8_t kind;           /* an enum entry_kind */
    bool recodable;         /* a lower rung may exist */

    bool recoding;             /* a worker has it */
    bool restoring;            /* cache_hit() has asked for its original */
    uint32_t references;       /* requests since it was stored, the first included */
    uint16_t html_references;  /* links to it from cached pages */
    uint16_t recoded_hits;     /* towards a restore, since it was last recoded */
    float floor_share;         /* of original_size, at the lowest rung; estimated until recoded */
    uint64_t expected_savings; /* of the recode in progress */
    uint32_t stored_s;
    uint32_t used_turn; /* how many inserts the cache had seen at its last use */
    int64_t used_ms;
    uint64_t scratch[ENTRY_SCRATCH_WORDS]; /* the policy's own */
};

_Static_assert(sizeof(struct cache_entry) <= 144, "the index has 256 bytes for each object");

/* The size that policies rank by: what it will be once a recode in progress has ended. */
static inline uint64_t entry_size(const struct cache_entry *entry)
{
    return entry->size - entry->expected_savings;
}

static inline bool entry_is_recoded(const struct cache_entry *entry)
{
    return entry_size(entry) < entry->original_size;
}

#endif
