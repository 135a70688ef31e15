#include "proxy/origin/fetch_window.h"

#include "base/alloc.h"

#include <assert.h>

enum {
    /* A transport may send nothing until a request's body is in, so an early answer must wait. */
    EARLY_ANSWER_BYTES = 16 << 20
};

void window_wake_readers(struct fetch *fetch, bool phase_changed)
{
    for (struct list *node = fetch->readers.next; node != &fetch->readers; node = node->next) {
        struct reader *reader = CONTAINER_OF(node, struct reader, node);
        const bool has_bytes =
            reader->wait == READER_WAITS_FOR_BYTES && reader->position < fetch->progress.received;
        if (reader->wait != READER_BUSY && (phase_changed || has_bytes)) {
            reader->wait = READER_BUSY;
            loop_post(reader->loop, reader->wake);
        }
    }
}

static uint64_t slowest_position(const struct fetch *fetch)
{
    uint64_t slowest = fetch->progress.received;
    for (struct list *node = fetch->readers.next; node != &fetch->readers; node = node->next) {
        const struct reader *reader = CONTAINER_OF(node, struct reader, node);
        if (!reader->dropped && reader->position < slowest)
            slowest = reader->position;
    }
    return slowest;
}

static size_t window_limit(const struct fetch *fetch)
{
    if (!fetch->body_length || fetch->upload_ended)
        return fetch_room(fetch, FETCH_WINDOW_BYTES);
    return body_memory_is_spent(&fetch->services->body_memory) ? BODY_BLOCK_BYTES
                                                               : EARLY_ANSWER_BYTES;
}

bool window_make_room(struct fetch *fetch)
{
    assert(fetch->window_start + fetch->window.size == fetch->progress.received);
    const size_t limit = window_limit(fetch);
    if (fetch->progress.keeps_whole)
        return true;
    const uint64_t slowest = slowest_position(fetch);
    if (slowest > fetch->window_start && slowest - fetch->window_start >= fetch->window.size / 2) {
        buffer_consume(&fetch->window, slowest - fetch->window_start);
        fetch->window_start = slowest;
        if (!fetch->window.size && fetch->window.capacity > 4 * limit)
            buffer_free(&fetch->window);
    }
    return fetch->window.size < limit;
}

struct spool *window_take_spent_spool(struct fetch *fetch)
{
    struct spool *spool = fetch->spool;
    if (!spool || fetch->progress.storing || fetch->spool_readers ||
        slowest_position(fetch) < fetch->spooled)
        return NULL;
    fetch->spool = NULL;
    return spool;
}

void window_drop_slowest(struct fetch *fetch)
{
    bool others_wait = false;
    const uint64_t slowest = slowest_position(fetch);
    for (struct list *node = fetch->readers.next; node != &fetch->readers; node = node->next)
        others_wait |=
            CONTAINER_OF(node, struct reader, node)->position >= fetch->progress.received;
    for (struct list *node = fetch->readers.next; node != &fetch->readers; node = node->next) {
        struct reader *reader = CONTAINER_OF(node, struct reader, node);
        reader->dropped |=
            others_wait && reader->position == slowest && slowest < fetch->progress.received;
    }
}

void window_charge(struct fetch *fetch)
{
    const struct object *object = fetch->progress.object;
    const bool is_gathered = object && !fetch->progress.validated && object->body->memory;
    body_memory_charge(&fetch->services->body_memory, &fetch->charged_bytes,
                       fetch->window.capacity + fetch->upload.capacity + fetch->text.capacity +
                           (is_gathered ? object->body->size : 0));
}
