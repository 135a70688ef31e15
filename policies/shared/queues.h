/* The family of policies that keep their entries in one or more queues, oldest first.
 *
 * As it stands it is FIFO on queue 0. Its adjuster moves a recoded entry back by as large a share
 * of its queue as the share of its bytes that was freed, so a second life is never free. */
#ifndef STRATA_POLICIES_SHARED_QUEUES_H
#define STRATA_POLICIES_SHARED_QUEUES_H

#include "base/heap.h"
#include "base/list.h"
#include "policies/policy.h"

struct queue {
    struct list in_order;
    struct heap reprieved; /* a list cannot take an entry in its middle in O(log n) */
    uint64_t bytes;
};

/* The first member of the policy's state. */
struct queues {
    struct policy policy;
    struct queue *queue;
    double clock;
};

/* The family's rules; NULL stands for one queue. */
struct queue_rules {
    size_t count;
};

/* An entry's scratch. */
struct queue_place {
    struct list link;
    double stamp; /* grows from the oldest to the newest, across all the queues */
    uint64_t counted_bytes;
    struct heap_node node;
    bool reprieved;
    uint8_t queue;
    uint8_t marks; /* the policy's own: a reference bit or a small count */
};

extern const struct policy_family queue_family;

static inline struct queues *queues_of(struct policy *self)
{
    return (struct queues *)self;
}

static inline struct queue_place *queue_place(struct cache_entry *entry)
{
    return (struct queue_place *)(void *)entry->scratch;
}

/* Makes a new entry the newest of a queue. */
void queues_add(struct policy *self, struct cache_entry *entry, size_t queue);
/* The same for one that is already in a queue. */
void queues_move(struct policy *self, struct cache_entry *entry, size_t queue);
/* NULL when empty. */
struct cache_entry *queues_oldest(struct policy *self, size_t queue);
/* The oldest of `preferred`, or of `other` if there is none but the spared entry. */
struct cache_entry *queues_pick(struct policy *self, size_t preferred, size_t other);
uint64_t queues_bytes(struct policy *self, size_t queue);

/* Calls that several policies share. */
void queues_renew(struct policy *self, struct cache_entry *entry);
void queues_mark(struct policy *self, struct cache_entry *entry);
/* The oldest unmarked entry of a queue that is not empty. Those passed go to the back of it, with
 * one mark fewer. Amortised O(1). */
struct cache_entry *queues_sweep(struct policy *self, size_t queue);

#endif
