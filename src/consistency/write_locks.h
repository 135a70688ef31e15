/* The locks on single objects, for the writes that pass through this cache. Every write takes one,
 * whatever its sender was granted, so a grant that is lost or out of date does no harm. A lock
 * lasts for one lease at most. Since a reader may make a copy while the write is under way, the
 * copies are called back twice: before the lock is granted, and before the write is answered. Any
 * thread may call, but each claim is used on one loop. */
#ifndef STRATA_CONSISTENCY_WRITE_LOCKS_H
#define STRATA_CONSISTENCY_WRITE_LOCKS_H

#include "consistency/children.h"

/* Stands for the secret of a writer that is not a child. */
#define NO_SECRET UINT64_MAX

/* `children` outlives it. Never NULL. */
struct write_locks *write_locks_create(struct children *children, int64_t lease_ms);
/* Once every claim has been freed. */
void write_locks_destroy(struct write_locks *locks);
void write_locks_report(struct write_locks *locks, struct report *report);

struct claim_order {
    const char *url; /* is copied */
    uint64_t secret; /* of the writer */
    bool has_write;  /* the write itself is here, not just a child's request for the lock */
    bool wants_directory;
    struct loop *loop;
    struct task *wake; /* is posted whenever one of the two questions below is worth asking again */
};

/* Joins the queue for the URL's lock. Never NULL. */
struct write_claim *write_claim_create(struct write_locks *locks, struct claim_order order);
/* Whether it has the lock, and no other child relies on a copy. */
bool write_claim_is_granted(struct write_claim *claim);
/* Once it is granted: keeps the lock for the write that the child will send, and tells whether the
 * grant covers the directory. The claim is then only to be freed. */
bool write_claim_reserve(struct write_claim *claim);
/* Once it is granted, the write has been answered and this cache's own copy has gone. */
void write_claim_note_answer(struct write_claim *claim);
/* After that: whether no other child relies on a copy from before the answer. */
bool write_claim_is_settled(struct write_claim *claim);
/* Lets the lock go. `wake` is not posted afterwards. Accepts NULL. */
void write_claim_free(struct write_claim *claim);

#endif
