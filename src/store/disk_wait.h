/* Reading for a serving thread. What the kernel has in memory is read at once. For the rest a disk
 * thread does the waiting, and posts `wake`; the caller then asks again. On one thread. */
#ifndef STRATA_STORE_DISK_WAIT_H
#define STRATA_STORE_DISK_WAIT_H

#include "base/read_result.h"
#include "store/store.h"

/* The owner sets the first four, and zeroes the rest. */
struct disk_wait {
    struct store *store;
    struct loop *loop;
    struct task *wake;
    int64_t patience_ms; /* for a descriptor; after that, a stored file counts as missing */
    struct errand *errand;
    struct object *loaded; /* for struct lookup, or NULL */
    bool load_failed;      /* the last one */
    struct timer pause;
    bool is_pausing;
    bool has_paused; /* and the caller has not yet been told that it is over */
    int64_t paused_ms;
};

/* Starts what the lookup needs before it is worth repeating, if anything: store_get() for its
 * `on_disk`, or a pause in which a descriptor may come free. One thing runs at a time. */
void disk_wait_follow(struct disk_wait *wait, const struct lookup *lookup);
/* Until disk_wait_is_busy() has said no. */
static inline bool disk_wait_was_started(const struct disk_wait *wait)
{
    return wait->errand || wait->has_paused;
}

/* Whether that is still going on. If not, `loaded` is up to date. */
bool disk_wait_is_busy(struct disk_wait *wait);
/* A count of up to `size`, which is not 0, or READ_WAIT or READ_BROKEN. It takes no descriptor. */
ptrdiff_t disk_wait_read_body(struct disk_wait *wait, struct body *body, uint64_t position,
                              void *bytes, size_t size);
/* No wake is posted afterwards. It may be used again. */
void disk_wait_leave(struct disk_wait *wait);

#endif
