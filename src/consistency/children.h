/* The parent's side of invalidation: knows its children, and calls them back. Each has a thread of
 * its own, so one that is slow delays no other. Any thread may call. */
#ifndef STRATA_CONSISTENCY_CHILDREN_H
#define STRATA_CONSISTENCY_CHILDREN_H

#include "base/loop.h"
#include "base/report.h"
#include "consistency/copy_table.h"

/* A lease whose length is left to the child is taken to last `lease_ms`. Until the monotonic time
 * `unknown_until_ms`, one that it has never heard of may hold a lease from an earlier process.
 * Never NULL. */
struct children *children_create(int64_t lease_ms, int64_t unknown_until_ms);
void children_destroy(struct children *children);
void children_report(struct children *children, struct report *report);
/* A request from a child; ignored, and false, unless it has a lease. */
bool children_note_read(struct children *children, const struct address *host,
                        const struct subscription *subscription, const char *url);
void children_note_change(struct children *children, enum notice_kind kind, const char *url);
/* As copy_table_lock() and copy_table_note_write(), for the child that has this secret, if any. */
bool children_lock(struct children *children, uint64_t secret, const char *url,
                   bool wants_directory);
void children_note_write(struct children *children, uint64_t secret, const char *url);

struct lease_offer {
    uint64_t era;       /* is part of every session, so changing it makes all children revalidate */
    int64_t longest_ms; /* 0 leaves the length to the child */
};

/* Appends the reply to a lease request; false if there are too many children. */
bool children_renew_lease(struct children *children, const struct address *host,
                          const struct subscription *subscription, struct lease_offer offer,
                          struct buffer *reply);

/* A wait until no child relies on a copy that has been called back so far: each has taken its
 * notices, or its lease has run out. The caller owns it, and uses it on one loop. */
struct call_back_wait {
    struct children *children; /* NULL unless it has been started */
    struct list node;
    struct loop *loop;
    struct task *wake;
    struct timer timer;
    uint64_t last_notice;
    child_set awaited;
    int64_t not_before_ms;
};

/* `wake` is posted whenever the wait may be over, until it is stopped. */
void call_back_wait_start(struct call_back_wait *wait, struct children *children, struct loop *loop,
                          struct task *wake);
bool call_back_wait_is_over(struct call_back_wait *wait);
/* Harmless if it is zeroed or stopped. */
void call_back_wait_stop(struct call_back_wait *wait);

#endif
