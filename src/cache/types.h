/* The types of the cache core. Include cache.h, which explains their use. */
#ifndef STRATA_CACHE_TYPES_H
#define STRATA_CACHE_TYPES_H

#include "policies/entry.h"

#include <stddef.h>

#define CACHE_DEFAULT_POLICY "soft"

enum {
    CACHE_ERROR_SIZE = 320
};

enum recode_mode {
    RECODE_VICTIM,
    RECODE_EARLY,
    RECODE_OFF,
};

enum removal_mode {
    REMOVAL_WATERMARKS, /* from the high-water mark down to the low one */
    REMOVAL_DEMAND,     /* only what each new object needs */
    REMOVAL_PERIODIC,   /* down to the low-water mark once a period, and on demand between */
};

/* The modes' names in settings, in the enums' order and ended by NULL. */
extern const char *const recode_mode_names[];
extern const char *const removal_mode_names[];

enum recode_depth {
    RECODE_ONE_STEP, /* the next rung that frees a tenth of the bytes */
    RECODE_TO_FLOOR,
};

enum recode_answer {
    RECODE_STARTED,    /* cache_recode_finished() or cache_recode_failed() follows */
    RECODE_DONE,       /* finished at once, and `result` is filled in */
    RECODE_BUSY,       /* the workers are behind */
    RECODE_IMPOSSIBLE, /* it is an ordinary object from now on */
};

struct recode_result {
    uint64_t size;       /* charged from now on; less than before */
    uint64_t floor_size; /* at the lowest rung; equal to `size` when no lower rung remains */
    double ssim;
};

struct cache_hooks {
    void *owner;
    /* The entry has left the cache and is the owner's to free. If entry->recoding is set, the
     * owner drops that job's result. */
    void (*evict)(void *owner, struct cache_entry *entry);
    /* May be NULL with RECODE_OFF. */
    enum recode_answer (*recode)(void *owner, struct cache_entry *entry, enum recode_depth depth,
                                 struct recode_result *result);
};

/* Strings are borrowed only during the call that takes them. */
struct cache_options {
    const char *policy;            /* NULL for CACHE_DEFAULT_POLICY */
    const char *admission;         /* NULL for "all" */
    const char *const *parameters; /* "name=value", for the policy or the admission rule */
    size_t parameter_count;
    enum removal_mode removal;
    enum recode_mode recode;
    uint64_t capacity;
    double high_water; /* shares of the capacity; 0 for 0.95 and 0.90 */
    double low_water;
    int64_t period_ms;    /* of REMOVAL_PERIODIC; 0 for a minute */
    bool knows_future;    /* the owner calls cache_foresee(), so offline policies are allowed */
    uint32_t random_bits; /* each value gives the sampled policies other samples */
};

struct cache_totals {
    uint64_t capacity;
    uint64_t objects;
    uint64_t stored_bytes;
    uint64_t original_bytes;
    uint64_t reserved_bytes;
    uint64_t recoded_objects;
    uint64_t pending_recodes;
    uint64_t pending_savings;
    uint64_t evictions;
    uint64_t busy_evictions; /* those that free workers would have recoded */
    uint64_t recodes;
    uint64_t restores;
    uint64_t refusals; /* by the admission rule or the policy */
};

#endif
