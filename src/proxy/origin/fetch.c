/* The life of a fetch on its own thread: asking, and taking in the bytes. */
#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"
#include "http/framing.h"
#include "http/validators.h"
#include "proxy/origin/fetch_state.h"
#include "proxy/origin/forwarding.h"
#include "proxy/origin/journey.h"

#include <stdlib.h>

enum {
    /* Up to this, a response that is not stored is still gathered, so that it can get a variant. */
    LONGEST_GATHERED_BYTES = 2 << 20,
    /* libmicrohttpd sends nothing until a request's body is in, so an early answer must wait. */
    EARLY_ANSWER_BYTES = 16 << 20,
    LAGGARD_GRACE_MS = 2000,
};

static void destroy(struct fetch *fetch)
{
    loop_cancel(fetch->front->loop, &fetch->service);
    timer_stop(&fetch->laggard_timer);
    spool_free(fetch->spool);
    object_release(&fetch->outdated);
    object_release(&fetch->progress.head);
    object_release(&fetch->progress.object);
    fields_free(&fetch->fields);
    fields_free(&fetch->asked);
    fields_free(&fetch->cookies);
    buffer_free(&fetch->window);
    buffer_free(&fetch->upload);
    buffer_free(&fetch->text);
    pthread_mutex_destroy(&fetch->lock);
    free(fetch->method);
    free(fetch->url);
    free(fetch->host);
    free(fetch);
}

/* These four need the fetch's lock. */

static void wake_readers(struct fetch *fetch, bool phase_changed)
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

/* Drops what every reader has had, once that is worth the copying. */
static bool make_window_room(struct fetch *fetch)
{
    const size_t limit =
        fetch->body_length && !fetch->upload_ended ? EARLY_ANSWER_BYTES : FETCH_WINDOW_BYTES;
    if (fetch->progress.keeps_whole)
        return true;
    const uint64_t slowest = slowest_position(fetch);
    if (slowest > fetch->window_start && slowest - fetch->window_start >= fetch->window.size / 2) {
        buffer_consume(&fetch->window, slowest - fetch->window_start);
        fetch->window_start = slowest;
    }
    return fetch->window.size < limit;
}

/* Once storing has been given up and every reader is past it, a spool only takes up room. */
static struct spool *take_spent_spool(struct fetch *fetch)
{
    struct spool *spool = fetch->spool;
    if (!spool || fetch->progress.storing || fetch->spool_readers ||
        slowest_position(fetch) < fetch->spooled)
        return NULL;
    fetch->spool = NULL;
    return spool;
}

/* A client that has stopped reading must not freeze the others that share its window. */
static void drop_laggards(struct timer *timer)
{
    struct fetch *fetch = CONTAINER_OF(timer, struct fetch, laggard_timer);
    bool others_wait = false;
    pthread_mutex_lock(&fetch->lock);
    const uint64_t slowest = slowest_position(fetch);
    const bool shared = fetch->readers.next != fetch->readers.previous;
    for (struct list *node = fetch->readers.next; node != &fetch->readers; node = node->next)
        others_wait |=
            CONTAINER_OF(node, struct reader, node)->position >= fetch->progress.received;
    for (struct list *node = fetch->readers.next; node != &fetch->readers; node = node->next) {
        struct reader *reader = CONTAINER_OF(node, struct reader, node);
        reader->dropped |=
            others_wait && reader->position == slowest && slowest < fetch->progress.received;
    }
    pthread_mutex_unlock(&fetch->lock);
    loop_post(fetch->front->loop, &fetch->service);
    if (shared && !fetch->over)
        timer_start(fetch->front->loop, timer, LAGGARD_GRACE_MS);
}

static bool is_worth_gathering(const struct fetch *fetch, const struct fetch_plan *plan)
{
    const unsigned kind = plan->head->representation.media_kind;
    return fetch->front->proxy->variants && fetch->config->settings.variants &&
           strcmp(fetch->method, "GET") == 0 && !plan->head->transform_refusal &&
           plan->length != LENGTH_UNKNOWN && plan->length <= LONGEST_GATHERED_BYTES &&
           (kind == MEDIA_JPEG || kind == MEDIA_PNG || kind == MEDIA_TEXT ||
            kind == MEDIA_PLAYLIST);
}

static bool on_head(void *context, unsigned status, struct fields *fields,
                    const struct address *source)
{
    struct fetch *fetch = context;
    const struct hop *hop = journey_hop(fetch->journey);
    struct fetch_plan plan = {0};
    const enum head_verdict verdict =
        fetch_judge_head(fetch, status, fields, source, hop->kind == HOP_PARENT, &plan);
    fetch->must_restart = verdict == HEAD_ASK_AGAIN;
    if (verdict != HEAD_ACCEPTED)
        return fetch->must_restart;
    if (!plan.storing)
        fetch_unlist(fetch);

    pthread_mutex_lock(&fetch->lock);
    struct fetch_progress *progress = &fetch->progress;
    progress->phase = plan.validated ? FETCH_COMPLETE : FETCH_STREAMING;
    progress->head = plan.head;
    progress->object = plan.validated;
    progress->validated = plan.validated != NULL;
    progress->length = plan.length;
    progress->shareable = plan.shareable;
    progress->storing = plan.storing;
    progress->keeps_whole = plan.storing || is_worth_gathering(fetch, &plan);
    progress->peer = hop->proxy;
    if (plan.storing && plan.length > 0 && plan.length <= FETCH_WINDOW_BYTES)
        buffer_reserve(&fetch->window, (size_t)plan.length);
    wake_readers(fetch, true);
    if (list_is_empty(&fetch->readers))
        loop_post(fetch->front->loop, &fetch->service);
    pthread_mutex_unlock(&fetch->lock);
    return true;
}

/* Readers never change the window, so it can go to disk with the lock let go. */
static void spool_window(struct fetch *fetch)
{
    struct spool *spool = fetch->spool;
    bool written = !fetch->disowned &&
                   fetch->progress.received <= fetch_size_limit(fetch, fetch->progress.length);
    if (written && !spool)
        spool = spool_start(fetch->front->proxy->store);
    written = written && spool && spool_append(spool, buffer_span(&fetch->window));
    if (!written)
        fetch_unlist(fetch);

    pthread_mutex_lock(&fetch->lock);
    fetch->spool = spool;
    if (written) {
        fetch->spooled = fetch->window_start = fetch->progress.received;
        buffer_truncate(&fetch->window, 0);
    } else {
        fetch->progress.storing = fetch->progress.keeps_whole = false;
        wake_readers(fetch, true);
        loop_post(fetch->front->loop, &fetch->service);
    }
    pthread_mutex_unlock(&fetch->lock);
}

static bool on_data(void *context, struct span bytes)
{
    struct fetch *fetch = context;
    pthread_mutex_lock(&fetch->lock);
    const bool taken = make_window_room(fetch);
    struct spool *spent_spool = take_spent_spool(fetch);
    fetch->paused = !taken;
    fetch->deadlocked = !taken && fetch->body_length && !fetch->upload_ended;
    if (taken) {
        buffer_append(&fetch->window, bytes.data, bytes.size);
        fetch->progress.received += bytes.size;
        wake_readers(fetch, false);
    }
    pthread_mutex_unlock(&fetch->lock);
    spool_free(spent_spool);
    if (fetch->deadlocked)
        loop_post(fetch->front->loop, &fetch->service);
    if (!taken && list_is_empty(&fetch->laggard_timer.node))
        timer_start(fetch->front->loop, &fetch->laggard_timer, LAGGARD_GRACE_MS);
    if (taken) {
        timer_stop(&fetch->laggard_timer);
        traffic_record_origin_bytes(fetch->front->proxy->traffic, bytes.size);
        fetch_copy_text(fetch, bytes);
    }
    if (fetch->progress.storing && fetch->window.size > FETCH_WINDOW_BYTES)
        spool_window(fetch);
    return taken;
}

static ptrdiff_t on_upload(void *context, void *bytes, size_t size)
{
    struct fetch *fetch = context;
    pthread_mutex_lock(&fetch->lock);
    const size_t count = fetch->upload.size < size ? fetch->upload.size : size;
    memcpy(bytes, buffer_text(&fetch->upload), count);
    buffer_consume(&fetch->upload, count);
    if (!fetch->upload.size && !fetch->upload_ended)
        wake_readers(fetch, true);
    const bool waits = !count && !fetch->upload_ended;
    pthread_mutex_unlock(&fetch->lock);
    return waits ? UPLOAD_WAIT : (ptrdiff_t)count;
}

static struct object *keep_response(struct fetch *fetch)
{
    if (fetch->progress.storing && fetch->spool)
        spool_window(fetch);
    if (!fetch->progress.keeps_whole)
        return NULL;
    if (fetch->spool) {
        struct body *body = spool_body(fetch->spool);
        return body ? fetch_keep(fetch, body, true) : NULL;
    }
    const size_t size = fetch->window.size;
    uint8_t *memory = memcpy(xmalloc(size), buffer_text(&fetch->window), size);
    const bool fits = size <= fetch_size_limit(fetch, fetch->progress.length);
    return fetch_keep(fetch, body_from_memory(memory, size), fetch->progress.storing && fits);
}

static void finish(struct fetch *fetch, enum transfer_error error, const char *detail)
{
    struct proxy *proxy = fetch->front->proxy;
    struct fetch_progress *progress = &fetch->progress;
    struct object *object = progress->object;
    if (!error && !object)
        object = keep_response(fetch);
    /* Only now, so that a request finds either this fetch or its object. */
    fetch_unlist(fetch);
    if (!error)
        fetch_tell_prefetcher(fetch);
    if (fetch->purpose == FETCH_PREFETCH && proxy->prefetch)
        prefetch_finished(proxy->prefetch, fetch->url, progress->received);
    if (fetch->purpose == FETCH_ORIGINAL)
        store_restore_ended(proxy->store, fetch->node.key);
    proxy->fetches->in_background -= fetch->purpose != FETCH_FOR_CLIENT;
    proxy->fetches->running--;

    pthread_mutex_lock(&fetch->lock);
    fetch->journey = NULL;
    fetch->over = true;
    progress->phase = error && !object ? FETCH_FAILED : FETCH_COMPLETE;
    progress->object = object;
    progress->storing = object && object->id.serial && !progress->validated;
    progress->error = error;
    progress->error_detail = detail;
    if (object)
        buffer_free(&fetch->window);
    wake_readers(fetch, true);
    if (list_is_empty(&fetch->readers))
        loop_post(fetch->front->loop, &fetch->service);
    pthread_mutex_unlock(&fetch->lock);
}

static void ask(struct fetch *fetch);

static void on_ended(void *context, enum transfer_error error, const char *detail)
{
    struct fetch *fetch = context;
    const struct fetch_progress *progress = &fetch->progress;
    if (!error && fetch->must_restart) {
        fetch->validates = false;
        ask(fetch);
        return;
    }
    const bool has_body = progress->head && !progress->validated &&
                          framing_status_has_body(progress->head->status) &&
                          strcmp(fetch->method, "HEAD") != 0;
    if (!error && (!progress->head || (has_body && progress->length != LENGTH_UNKNOWN &&
                                       progress->received != (uint64_t)progress->length))) {
        error = TRANSFER_BROKEN;
        detail = "Its response is not as long as it said";
    }
    if (error && progress->head && !fetch->front->proxy->stopping) {
        proxy_count(fetch->front->proxy, COUNTER_BROKEN_FETCHES);
        log_warning("the response for %s broke off: %s", fetch->url, detail);
    }
    finish(fetch, error, detail);
}

static void ask(struct fetch *fetch)
{
    static const struct transfer_events events = {
        .head = on_head, .data = on_data, .upload = on_upload, .ended = on_ended};
    static const struct fields no_validators;
    const struct cache_control control = cache_control_of_request(&fetch->fields);
    fields_free(&fetch->asked);
    fields_add_all(&fetch->asked, &fetch->fields);
    if (fetch->validates || fetch->must_restart || fetch->purpose != FETCH_FOR_CLIENT)
        validators_ask(&fetch->asked, fetch->validates ? &fetch->outdated->fields : &no_validators);
    fetch->must_restart = false;
    fetch->request_ms = clock_wall_ms();
    const struct journey_order order = {
        .method = fetch->method,
        .url = fetch->url,
        .fields = &fetch->asked,
        .client = fetch->client.any.sa_family == AF_UNSPEC ? NULL : &fetch->client,
        .body_length = fetch->body_length,
        .ask_siblings = fetch->joinable && !fetch->validates && !control.no_cache,
    };
    fetch->journey = journey_start(fetch->front, &order, &events, fetch);
}

void fetch_begin(struct fetch *fetch)
{
    fetch->started = true;
    ask(fetch);
}

/* Runs on the fetch's own thread whatever its readers, on theirs, have asked for. */
static void service(struct task *task)
{
    struct fetch *fetch = CONTAINER_OF(task, struct fetch, service);
    if (!fetch->started)
        fetch_begin(fetch);
    pthread_mutex_lock(&fetch->lock);
    const bool unread = list_is_empty(&fetch->readers);
    const bool upload_broken = fetch->body_length && !fetch->upload_ended;
    const bool has_room = !fetch->paused || make_window_room(fetch);
    pthread_mutex_unlock(&fetch->lock);

    if (unread && fetch->over) {
        destroy(fetch);
    } else if (unread && !fetch->progress.validated && (!fetch->listed || upload_broken)) {
        journey_cancel(fetch->journey);
        finish(fetch, TRANSFER_BROKEN, "Nobody wants it any more");
    } else if (!fetch->over && fetch->deadlocked && upload_broken) {
        journey_cancel(fetch->journey);
        finish(fetch, TRANSFER_BROKEN, "It answered too much before it had read the request");
    } else if (!fetch->over && has_room) {
        journey_resume(fetch->journey);
    }
}

struct fetch *fetch_create(struct front *front, const struct fetch_order *order)
{
    struct fetch *fetch = xcalloc(1, sizeof *fetch);
    const char *host = fields_get(order->fields, "Host");
    fetch->node.key = hash_text(order->url);
    task_init(&fetch->service, service);
    timer_init(&fetch->laggard_timer, drop_laggards);
    fetch->front = front;
    fetch->config = proxy_config(front->proxy);
    fetch->purpose = order->purpose;
    fetch->method = xstrdup(order->method);
    fetch->url = xstrdup(order->url);
    fetch->host = host ? xstrdup(host) : NULL;
    forwarding_copy_request(order->fields, &fetch->fields);
    if (order->client)
        fetch->client = *order->client;
    fetch->body_length = order->body_length;
    fetch->cacheable = fetch->listed = order->cacheable;
    fetch->joinable = order->joinable;
    fetch->outdated = order->outdated ? object_retain(order->outdated) : NULL;
    fetch->validates = order->validates;
    fetch->progress.cookies = &fetch->cookies;
    pthread_mutex_init(&fetch->lock, NULL);
    list_init(&fetch->readers);

    struct fetches *fetches = front->proxy->fetches;
    if (fetch->listed)
        table_insert(&fetches->pending, &fetch->node);
    fetches->running++;
    fetches->in_background += order->purpose != FETCH_FOR_CLIENT;
    return fetch;
}
