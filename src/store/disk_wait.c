#include "store/disk_wait.h"

#include "base/alloc.h"
#include "base/page_cache.h"
#include "store/state.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    /* One trip to a disk thread brings this much into the kernel's memory. */
    READ_AHEAD_BYTES = 512 * 1024
};

struct disk_job {
    struct store *store;
    struct object_id id; /* to load, if `fd` is -1 */
    struct object *object;
    int fd; /* its own, since the caller may leave while it runs */
    uint64_t offset;
    bool has_failed;
};

static void run(void *context)
{
    struct disk_job *job = context;
    if (job->fd < 0) {
        job->object = store_get(job->store, job->id);
        return;
    }
    void *bytes = xmalloc(READ_AHEAD_BYTES);
    job->has_failed = pread(job->fd, bytes, READ_AHEAD_BYTES, (off_t)job->offset) <= 0;
    free(bytes);
}

static void dispose(void *context)
{
    struct disk_job *job = context;
    if (job->fd >= 0)
        close(job->fd);
    object_release(&job->object);
    free(job);
}

static void start(struct disk_wait *wait, struct disk_job order)
{
    struct disk_job *job = xmalloc(sizeof *job);
    *job = order;
    job->store = wait->store;
    wait->store->disk_waits++;
    errand_leave(&wait->errand);
    wait->errand = errand_start(wait->store->disk_threads, (struct errand_work){run, dispose, job},
                                wait->loop, wait->wake);
}

/* Takes what a finished job has brought. False if it failed to read. */
static bool collect(struct disk_wait *wait)
{
    const struct disk_job *job = wait->errand ? errand_result(wait->errand) : NULL;
    if (!job)
        return true;
    if (job->fd < 0) {
        object_release(&wait->loaded);
        wait->loaded = job->object ? object_retain(job->object) : NULL;
    }
    const bool has_failed = job->has_failed;
    errand_leave(&wait->errand);
    return !has_failed;
}

void disk_wait_load(struct disk_wait *wait, struct object_id id)
{
    start(wait, (struct disk_job){.id = id, .fd = -1});
}

bool disk_wait_is_busy(struct disk_wait *wait)
{
    collect(wait);
    return wait->errand != NULL;
}

ptrdiff_t disk_wait_read_file(struct disk_wait *wait, int fd, uint64_t offset, void *bytes,
                              size_t size)
{
    if (!collect(wait))
        return READ_BROKEN;
    if (wait->errand)
        return READ_WAIT;
    const ssize_t count = page_cache_read(fd, &(struct iovec){bytes, size}, 1, offset);
    if (count > 0)
        return count;
    const int own_fd = count == 0 || errno == EAGAIN ? fcntl(fd, F_DUPFD_CLOEXEC, 0) : -1;
    if (own_fd < 0)
        return READ_BROKEN;
    start(wait, (struct disk_job){.fd = own_fd, .offset = offset});
    return READ_WAIT;
}

ptrdiff_t disk_wait_read_body(struct disk_wait *wait, const struct body *body, uint64_t position,
                              void *bytes, size_t size)
{
    if (!body->memory)
        return disk_wait_read_file(wait, body->fd, body->offset + position, bytes, size);
    body_read(body, position, bytes, size);
    return (ptrdiff_t)size;
}

void disk_wait_leave(struct disk_wait *wait)
{
    errand_leave(&wait->errand);
    object_release(&wait->loaded);
}
