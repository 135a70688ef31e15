#include "proxy/origin/fetch_reader.h"

#include "base/numbers.h"
#include "proxy/origin/fetch_window.h"
#include "store/disk_wait.h"

#include <assert.h>

struct fetch_progress fetch_look(struct reader *reader)
{
    struct fetch *fetch = reader->fetch;
    assert(fetch && loop_is_ours(reader->loop));
    pthread_mutex_lock(&fetch->lock);
    const struct fetch_progress progress = fetch->withholds_answer
                                               ? (struct fetch_progress){.cookies = &fetch->cookies}
                                               : fetch->progress;
    reader->wait = READER_WAITS_FOR_PHASE;
    pthread_mutex_unlock(&fetch->lock);
    return progress;
}

/* From `spool`, for a reader that is counted in `spool_readers`, or if that is NULL from `body`.
 * It may get fewer bytes than it was granted. */
static ptrdiff_t read_file(struct reader *reader, const struct spool *spool, struct body *body,
                           uint64_t position, void *bytes, size_t size)
{
    struct fetch *fetch = reader->fetch;
    const ptrdiff_t count =
        disk_wait_read_body(reader->disk, spool ? spool_file(spool) : body, position, bytes, size);
    pthread_mutex_lock(&fetch->lock);
    reader->position = position + (count > 0 ? (uint64_t)count : 0);
    fetch->spool_readers -= spool != NULL;
    pthread_mutex_unlock(&fetch->lock);
    return count;
}

ptrdiff_t fetch_read(struct reader *reader, uint64_t position, void *bytes, size_t size)
{
    struct fetch *fetch = reader->fetch;
    pthread_mutex_lock(&fetch->lock);
    if (reader->dropped) {
        pthread_mutex_unlock(&fetch->lock);
        return READ_BROKEN;
    }
    const struct fetch_progress progress = fetch->progress;
    assert(position >= reader->position);
    const struct spool *spool = fetch->spool;
    const bool spooled = position < fetch->spooled;
    const uint64_t end = spooled ? fetch->spooled : progress.received;
    const size_t count = position < end ? smaller(size, end - position) : 0;
    if (count && !spooled && !progress.object) {
        assert(position >= fetch->window_start);
        memcpy(bytes, fetch->window.data + (position - fetch->window_start), count);
    }
    reader->position = position + count;
    reader->wait = count ? READER_BUSY : READER_WAITS_FOR_BYTES;
    if (fetch->paused)
        loop_post(fetch->loop, &fetch->service);
    fetch->spool_readers += spooled;
    pthread_mutex_unlock(&fetch->lock);

    if (!count)
        return progress.phase == FETCH_COMPLETE ? READ_END
               : progress.phase == FETCH_FAILED ? READ_BROKEN
                                                : READ_WAIT;
    if (!spooled && !progress.object)
        return (ptrdiff_t)count;
    return read_file(reader, spooled ? spool : NULL, spooled ? NULL : progress.object->body,
                     position, bytes, count);
}

/* Needs the lock. */
static bool has_upload_room(const struct fetch *fetch)
{
    const size_t room = fetch->started ? fetch_room(fetch, FETCH_WINDOW_BYTES)
                                       : fetch_room(fetch, FETCH_HELD_UPLOAD_BYTES) + 1;
    return fetch->over || fetch->upload.size < room;
}

bool fetch_takes_upload(const struct reader *reader)
{
    pthread_mutex_lock(&reader->fetch->lock);
    const bool has_room = has_upload_room(reader->fetch);
    pthread_mutex_unlock(&reader->fetch->lock);
    return has_room;
}

bool fetch_upload(struct reader *reader, struct span bytes)
{
    struct fetch *fetch = reader->fetch;
    pthread_mutex_lock(&fetch->lock);
    if (!fetch->over)
        buffer_append(&fetch->upload, bytes.data, bytes.size);
    fetch->upload_ended = !bytes.size;
    window_charge(fetch);
    const bool has_room = has_upload_room(fetch);
    reader->wait = READER_WAITS_FOR_PHASE;
    loop_post(fetch->loop, &fetch->service);
    pthread_mutex_unlock(&fetch->lock);
    return has_room;
}

void fetch_abandon(struct reader *reader)
{
    struct fetch *fetch = reader->fetch;
    if (!fetch)
        return;
    pthread_mutex_lock(&fetch->lock);
    fetch->abandoned = true;
    pthread_mutex_unlock(&fetch->lock);
}

struct asides *fetch_asides(const struct reader *reader)
{
    assert(reader->fetch && loop_is_ours(reader->fetch->loop));
    return &reader->fetch->asides;
}

void fetch_leave(struct reader *reader)
{
    struct fetch *fetch = reader->fetch;
    if (!fetch)
        return;
    reader->fetch = NULL;
    pthread_mutex_lock(&fetch->lock);
    list_remove(&reader->node);
    loop_post(fetch->loop, &fetch->service);
    pthread_mutex_unlock(&fetch->lock);
}
