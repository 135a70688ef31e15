/* The interfaces of a replacement policy and of an admission rule. The cache core makes every call,
 * one at a time. None may block or fail. Entries are borrowed from added() until removed(). */
#ifndef STRATA_POLICIES_POLICY_H
#define STRATA_POLICIES_POLICY_H

#include "policies/entry.h"

#include <stddef.h>

enum {
    POLICY_MAX_PARAMETERS = 6
};

struct policy_parameter {
    const char *name; /* NULL for an unused row */
    const char *help;
    double standard; /* the default */
    double min;
    double max;
    const char *const *choices; /* if set, the value is an index into these words, ended by NULL */
};

/* What an entry adds to the other copies of its URL, in fetches saved for each request. */
struct duty {
    double kept;
    double if_recoded;   /* 0 if it is not to be recoded */
    double at_full_size; /* the share of the requests that would see it lose quality */
};

/* That of an entry that answers every request for its URL, and would if it were recoded. */
#define DUTY_ALONE ((struct duty){1, 1, 1})

/* Both prices are in fetches for each request: that of room for the whole original, and that of the
 * quality which a recode loses. */
typedef struct duty duty_function(const void *context, const struct cache_entry *entry,
                                  double room_price, double quality_price);

/* What a policy may know of its cache. The core keeps it current. */
struct cache_view {
    uint64_t capacity; /* the bytes that objects may fill before room is made */
    uint64_t stored_bytes;
    uint64_t objects;
    uint64_t requests; /* so far: the clock of most policies */
    int64_t now_ms;
    uint64_t incoming_size; /* of the object that room is being made for, else 0 */
    uint64_t next_use;      /* offline: when the object just requested is next requested */
    bool can_recode;        /* the victim being chosen could be recoded instead of evicted */
    const struct cache_entry *spared;   /* just recoded, so not to be the next victim; or NULL */
    float floor_ssim[ENTRY_KIND_COUNT]; /* the running mean at the lowest rung */
    /* During added() and hit(): another copy of the URL, whose popularity the entry shares and
     * which has had the request already; or NULL. */
    const struct cache_entry *relative;
    duty_function *duty_of; /* NULL if every entry has DUTY_ALONE */
    const void *duty_context;
    uint32_t random_bits; /* flipped in each random number */
};

/* The first member of every policy's and rule's state, which the core allocates and zeroes. */
struct policy {
    const struct cache_view *cache;
    const void *rules;                        /* from the ops */
    double parameters[POLICY_MAX_PARAMETERS]; /* in the order of their declaration */
};

/* What policies and admission rules have in common. */
struct policy_info {
    const char *name;
    const char *summary;
    size_t state_size;
    struct policy_parameter parameters[POLICY_MAX_PARAMETERS];
};

enum verdict {
    VERDICT_EVICT,
    VERDICT_ONE_STEP,
    VERDICT_TO_FLOOR,
};

/* How a family of policies holds its entries: see shared/queues.h, ranked.h and sampled.h. */
struct policy_family {
    void (*start)(struct policy *self);
    void (*stop)(struct policy *self);
    void (*added)(struct policy *self, struct cache_entry *entry);
    void (*hit)(struct policy *self, struct cache_entry *entry);
    void (*removed)(struct policy *self, struct cache_entry *entry, bool evicted);
    /* Its size or its links changed. Not a reference. */
    void (*changed)(struct policy *self, struct cache_entry *entry);
    /* The utility adjuster: the entry has lost the share `freed` of its bytes, and must not be the
     * next victim. Not a reference. For a slow recode it runs at the start, with an estimate, and
     * again at the end, so it never lowers a rank nor adds to what it granted before. */
    void (*recoded)(struct policy *self, struct cache_entry *entry, double freed);
    /* Chooses, but does not remove. The cache is not empty. */
    struct cache_entry *(*victim)(struct policy *self);
};

struct policy_ops {
    struct policy_info info;
    bool offline;     /* reads next_use */
    bool reads_links; /* reads html_references */
    const struct policy_family *family;
    const void *rules;        /* of the type that the family names */
    struct policy_family own; /* each call that is set replaces the family's */

    /* The rest are optional. */
    void (*missed)(struct policy *self, uint64_t identity);
    /* Runs once for each miss whose response could be stored, before any room is made for it. False
     * refuses it. `candidate` is a temporary, whose size is 0 if it is not yet known. */
    bool (*accepts)(struct policy *self, const struct cache_entry *candidate);
    /* Runs as an entry is inserted, which may be long after its room was reserved. False refuses
     * it. */
    bool (*arriving)(struct policy *self, const struct cache_entry *entry);
    /* What to do with the recodable entry that victim() just chose. By default, one step. */
    enum verdict (*verdict)(struct policy *self, const struct cache_entry *victim);
    /* Asked once a recoded entry has had enough hits to pay for a fetch. By default, yes if they
     * came in quick succession. */
    bool (*wants_original)(struct policy *self, const struct cache_entry *entry);
};

/* All but admits() are optional. */
struct admission_ops {
    struct policy_info info;
    bool compares; /* admits() reads `victim` */
    void (*start)(struct policy *self);
    void (*stop)(struct policy *self);
    void (*hit)(struct policy *self, const struct cache_entry *entry);
    void (*missed)(struct policy *self, uint64_t identity);
    /* `victim` is the first entry that the candidate would push out, or NULL if there is room. */
    bool (*admits)(struct policy *self, const struct cache_entry *candidate,
                   const struct cache_entry *victim);
};

/* Whether storing the entry would push others out. */
static inline bool policy_needs_room(const struct policy *self, const struct cache_entry *entry)
{
    return self->cache->objects && self->cache->stored_bytes + entry->size > self->cache->capacity;
}

/* entry_size() for formulas that divide by it. */
static inline double entry_bytes(const struct cache_entry *entry)
{
    return entry_size(entry) ? (double)entry_size(entry) : 1;
}

/* How many bytes of origin traffic each stored byte stands for: 1 until it is recoded. */
static inline double entry_leverage(const struct cache_entry *entry)
{
    return entry_is_recoded(entry) ? (double)entry->original_size / entry_bytes(entry) : 1;
}

#endif
