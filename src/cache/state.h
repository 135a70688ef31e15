/* The cache core's state, shared by its own files alone. */
#ifndef STRATA_CACHE_STATE_H
#define STRATA_CACHE_STATE_H

#include "cache/types.h"
#include "policies/policy.h"

struct cache {
    struct table index;
    struct cache_totals totals;
    struct cache_view view;
    struct cache_hooks hooks;

    const struct policy_ops *policy_ops;
    struct policy_family calls; /* the policy's own, or else its family's */
    struct policy *policy;
    const struct admission_ops *admission_ops;
    struct policy *admission;

    enum recode_mode recode;
    enum removal_mode removal;
    double high_water;
    double low_water;
    int64_t period_ms;
    int64_t next_period_ms;
    uint64_t missed_identity;
    bool miss_is_open;      /* the policy has yet to be offered that object */
    uint64_t pending_bytes; /* the sizes of the entries that workers have */
    bool workers_behind;    /* a victim was evicted for want of them, and they have not caught up */
    bool recoding_paused;
    bool draining;                       /* on the way down to the low-water mark */
    uint32_t turn;                       /* inserts so far */
    float floor_share[ENTRY_KIND_COUNT]; /* the running mean, for entries not yet recoded */
    const struct cache_entry *watched;   /* set to NULL if it leaves */
};

/* options.c: sets everything that the options decide, and allocates `policy` and `admission`,
 * which the caller frees whatever the result. */
bool cache_apply_options(struct cache *cache, const struct cache_options *options,
                         char error[CACHE_ERROR_SIZE]);

/* cache.c: an entry's sizes and flags change only between an uncount and a count. */
void cache_count(struct cache *cache, const struct cache_entry *entry);
void cache_uncount(struct cache *cache, const struct cache_entry *entry);
void cache_unlink(struct cache *cache, struct cache_entry *entry, bool evicted);

static inline bool cache_recodes(const struct cache *cache)
{
    return cache->recode != RECODE_OFF && !cache->recoding_paused;
}

/* room.c */
uint64_t cache_high_mark(const struct cache *cache);
/* Afterwards `incoming` more bytes fit, unless reservations alone leave too few. */
void cache_make_room(struct cache *cache, uint64_t incoming);
enum recode_answer cache_start_recode(struct cache *cache, struct cache_entry *entry,
                                      enum recode_depth depth);

#endif
