#include "proxy/titles/downloader.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "proxy/origin/fetch.h"
#include "proxy/origin/fetch_reader.h"
#include "proxy/recoding/playlist_text.h"
#include "proxy/routing/query.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    LONGEST_BODY_BYTES = 32 << 20,
    BLOCK_BYTES = 64 << 10,
    /* Other titles wait meanwhile. */
    LONGEST_WAIT_MS = 30 * 1000,
};

struct downloader {
    struct origin_side *side;
    uint64_t fetched_bytes;
    /* These five are the serving thread's while `order` is set. */
    struct task step;
    struct timer patience;
    struct reader reader;
    struct buffer *body;
    uint64_t received;

    pthread_mutex_t lock;
    pthread_cond_t ended;
    const struct fetch_order *order;
    bool succeeded;
    bool stopping;
};

static void end(struct downloader *downloader, bool succeeded)
{
    timer_stop(&downloader->patience);
    fetch_leave(&downloader->reader);
    pthread_mutex_lock(&downloader->lock);
    loop_cancel(downloader->reader.loop, &downloader->step);
    downloader->order = NULL;
    downloader->succeeded = succeeded;
    pthread_cond_signal(&downloader->ended);
    pthread_mutex_unlock(&downloader->lock);
}

static void on_patience_over(struct timer *timer)
{
    end(CONTAINER_OF(timer, struct downloader, patience), false);
}

/* READ_WAIT, READ_END or READ_BROKEN. */
static ptrdiff_t read_available(struct downloader *downloader)
{
    const struct fetch_progress progress = fetch_look(&downloader->reader);
    if (progress.phase == FETCH_WAITING)
        return READ_WAIT;
    if (!progress.head || progress.head->status != 200 || progress.length > LONGEST_BODY_BYTES ||
        fields_get(&progress.head->fields, "Content-Encoding"))
        return READ_BROKEN;
    while (downloader->received <= LONGEST_BODY_BYTES) {
        const ptrdiff_t count =
            fetch_read(&downloader->reader, downloader->received,
                       buffer_reserve(downloader->body, BLOCK_BYTES), BLOCK_BYTES);
        buffer_commit(downloader->body, count > 0 ? (size_t)count : 0);
        if (count <= 0)
            return count;
        downloader->received += (uint64_t)count;
    }
    return READ_BROKEN;
}

static void take_step(struct task *task)
{
    struct downloader *downloader = CONTAINER_OF(task, struct downloader, step);
    pthread_mutex_lock(&downloader->lock);
    const bool stopping = downloader->stopping;
    pthread_mutex_unlock(&downloader->lock);
    if (!stopping && !downloader->reader.fetch) {
        timer_start(downloader->reader.loop, &downloader->patience, LONGEST_WAIT_MS);
        fetch_start(downloader->side->threads[0], downloader->order, NULL, &downloader->reader);
    }
    const ptrdiff_t result = stopping ? READ_BROKEN : read_available(downloader);
    if (result != READ_WAIT)
        end(downloader, result == READ_END);
}

struct downloader *downloader_create(struct origin_side *side)
{
    struct downloader *downloader = xcalloc(1, sizeof *downloader);
    downloader->side = side;
    task_init(&downloader->step, take_step);
    timer_init(&downloader->patience, on_patience_over);
    pthread_mutex_init(&downloader->lock, NULL);
    pthread_cond_init(&downloader->ended, NULL);
    return downloader;
}

void downloader_stop(struct downloader *downloader)
{
    pthread_mutex_lock(&downloader->lock);
    downloader->stopping = true;
    if (downloader->order)
        loop_post(downloader->reader.loop, &downloader->step);
    pthread_mutex_unlock(&downloader->lock);
}

void downloader_destroy(struct downloader *downloader)
{
    pthread_cond_destroy(&downloader->ended);
    pthread_mutex_destroy(&downloader->lock);
    free(downloader);
}

static bool get_upstream(struct downloader *downloader, const struct fetch_order *order,
                         struct buffer *body)
{
    pthread_mutex_lock(&downloader->lock);
    downloader->succeeded = false;
    downloader->received = 0;
    if (!downloader->stopping) {
        downloader->reader =
            (struct reader){.loop = downloader->side->threads[0]->loop, .wake = &downloader->step};
        downloader->body = body;
        downloader->order = order;
        loop_post(downloader->reader.loop, &downloader->step);
    }
    while (downloader->order)
        pthread_cond_wait(&downloader->ended, &downloader->lock);
    const bool succeeded = downloader->succeeded;
    downloader->fetched_bytes += downloader->received;
    pthread_mutex_unlock(&downloader->lock);
    return succeeded;
}

uint64_t downloader_take_fetched_bytes(struct downloader *downloader)
{
    const uint64_t bytes = downloader->fetched_bytes;
    downloader->fetched_bytes = 0;
    return bytes;
}

static bool get_stored(struct store *store, const struct fetch_order *order, struct buffer *body)
{
    struct buffer scratch = {0};
    struct lookup lookup = {.url = order->url,
                            .url_hash = hash_text(order->url),
                            .request = order->fields,
                            .scratch = &scratch};
    struct object *object = store_lookup(store, &lookup);
    if (lookup.on_disk.serial)
        object = store_get(store, lookup.on_disk);
    const size_t size_before = body->size;
    bool got = object && object->status == 200 && object->representation.form == FORM_ORIGINAL &&
               !object_is_outline(object) && object->body->size <= LONGEST_BODY_BYTES &&
               freshness_is_fresh(&object->freshness, clock_wall_ms());
    if (got && object_format(object)->kind == MEDIA_PLAYLIST)
        got = playlist_text(object, body);
    else if (got)
        got = !fields_get(&object->fields, "Content-Encoding") && body_append(object->body, body);
    if (!got)
        buffer_truncate(body, size_before);
    object_release(&object);
    buffer_free(&scratch);
    return got;
}

bool downloader_get(struct downloader *downloader, const char *url, const struct fields *request,
                    const struct address *client, struct buffer *body)
{
    const struct services *services = downloader->side->services;
    const struct config *config = services_config(services);
    const struct ruling ruling = config_ruling_for(config, url, request);
    const char *path;
    if (ruling.block || ruling.no_cache || ruling.no_recode ||
        (config_is_reverse(config) && !origins_locate(&config->origins, url, &path)))
        return false;
    struct buffer key = {0};
    struct buffer query = {0};
    struct fields fields = {0};
    buffer_append_text(&key, url);
    const bool has_ignored = query_remove_ignored(&config->settings.ignore_query, &key, &query);
    fields_add_all(&fields, request);
    fields_add(&fields, "User-Agent", "Strata/" STRATA_VERSION);
    const struct fetch_order order = {.method = "GET",
                                      .url = buffer_text(&key),
                                      .query = has_ignored ? buffer_text(&query) : NULL,
                                      .fields = &fields,
                                      .client = client};
    const bool got =
        get_stored(services->store, &order, body) || get_upstream(downloader, &order, body);
    fields_free(&fields);
    buffer_free(&query);
    buffer_free(&key);
    return got;
}
