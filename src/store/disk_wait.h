/* Reading for a serving thread. What the kernel has in memory is read at once. For the rest a disk
 * thread does the waiting, and posts `wake`; the caller then asks again. On one thread. */
#ifndef STRATA_STORE_DISK_WAIT_H
#define STRATA_STORE_DISK_WAIT_H

#include "base/read_result.h"
#include "store/store.h"

/* The owner sets the first three, and zeroes the rest. */
struct disk_wait {
    struct store *store;
    struct loop *loop;
    struct task *wake;
    struct errand *errand;
    struct object *loaded; /* for struct lookup; NULL if the last load failed */
};

/* Has store_get() run for a lookup's `on_disk`. */
void disk_wait_load(struct disk_wait *wait, struct object_id id);
/* Until disk_wait_is_busy() has said no. */
static inline bool disk_wait_was_started(const struct disk_wait *wait)
{
    return wait->errand != NULL;
}

/* Whether a disk thread is still at work for it. If not, `loaded` is up to date. */
bool disk_wait_is_busy(struct disk_wait *wait);
/* These two return a count of up to `size`, which is not 0, or READ_WAIT or READ_BROKEN. */
ptrdiff_t disk_wait_read_file(struct disk_wait *wait, int fd, uint64_t offset, void *bytes,
                              size_t size);
ptrdiff_t disk_wait_read_body(struct disk_wait *wait, const struct body *body, uint64_t position,
                              void *bytes, size_t size);
/* No wake is posted afterwards. It may be used again. */
void disk_wait_leave(struct disk_wait *wait);

#endif
