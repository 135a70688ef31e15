#include "store/disk_wait.h"

#include "base/alloc.h"
#include "base/page_cache.h"
#include "store/state.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    /* One trip to a disk thread brings this much into the kernel's memory. */
    READ_AHEAD_BYTES = 512 * 1024,
    PAUSE_MS = 100,
};

struct disk_job {
    struct store *store;
    struct object_id id; /* to load, if there is no `body` */
    struct object *object;
    struct body *body; /* a reference, since the caller may leave while it runs */
    uint64_t offset;
    bool has_failed;
};

static void run(void *context)
{
    struct disk_job *job = context;
    if (!job->body) {
        job->object = store_get(job->store, job->id);
        return;
    }
    void *bytes = xmalloc(READ_AHEAD_BYTES);
    job->has_failed = pread(job->body->fd, bytes, READ_AHEAD_BYTES, (off_t)job->offset) <= 0;
    free(bytes);
}

static void dispose(void *context)
{
    struct disk_job *job = context;
    body_release(&job->body);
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
    wait->has_paused = wait->is_pausing;
    const struct disk_job *job = wait->errand ? errand_result(wait->errand) : NULL;
    if (!job)
        return true;
    if (!job->body) {
        object_release(&wait->loaded);
        wait->loaded = job->object ? object_retain(job->object) : NULL;
        wait->load_failed = !job->object;
    }
    const bool has_failed = job->has_failed;
    errand_leave(&wait->errand);
    return !has_failed;
}

static void end_pause(struct timer *timer)
{
    struct disk_wait *wait = CONTAINER_OF(timer, struct disk_wait, pause);
    wait->is_pausing = false;
    loop_post(wait->loop, wait->wake);
}

void disk_wait_follow(struct disk_wait *wait, const struct lookup *lookup)
{
    if (disk_wait_was_started(wait))
        return;
    if (lookup->on_disk.serial) {
        start(wait, (struct disk_job){.id = lookup->on_disk});
    } else if (!lookup->lacks_descriptor) {
        wait->paused_ms = 0;
    } else if (wait->paused_ms < wait->patience_ms) {
        wait->is_pausing = wait->has_paused = true;
        wait->paused_ms += PAUSE_MS;
        timer_init(&wait->pause, end_pause);
        timer_start(wait->loop, &wait->pause, PAUSE_MS);
    }
}

bool disk_wait_is_busy(struct disk_wait *wait)
{
    collect(wait);
    return disk_wait_was_started(wait);
}

ptrdiff_t disk_wait_read_body(struct disk_wait *wait, struct body *body, uint64_t position,
                              void *bytes, size_t size)
{
    if (body->memory) {
        body_read(body, position, bytes, size);
        return (ptrdiff_t)size;
    }
    if (!collect(wait))
        return READ_BROKEN;
    if (disk_wait_was_started(wait))
        return READ_WAIT;
    const uint64_t offset = body->offset + position;
    const ssize_t count = page_cache_read(body->fd, &(struct iovec){bytes, size}, 1, offset);
    if (count > 0)
        return count;
    if (count < 0 && errno != EAGAIN)
        return READ_BROKEN;
    start(wait, (struct disk_job){.body = body_retain(body), .offset = offset});
    return READ_WAIT;
}

void disk_wait_leave(struct disk_wait *wait)
{
    if (wait->is_pausing)
        timer_stop(&wait->pause);
    wait->is_pausing = wait->has_paused = false;
    errand_leave(&wait->errand);
    object_release(&wait->loaded);
}
