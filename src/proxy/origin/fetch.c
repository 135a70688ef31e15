#include "proxy/origin/fetch.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"
#include "codecs/video/manifest_types.h"
#include "http/passing.h"
#include "http/validators.h"
#include "http/vary.h"
#include "proxy/origin/fetch_response.h"
#include "proxy/origin/fetch_slices.h"
#include "proxy/origin/fetch_window.h"
#include "proxy/origin/forwarding.h"
#include "proxy/origin/listings.h"
#include "proxy/origin/locked_write.h"
#include "proxy/origin/prefetch_feed.h"
#include "proxy/origin/route_attempt.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>

enum {
    /* Up to this, a response that is not stored is still gathered, so that it can get a variant. */
    LONGEST_GATHERED_BYTES = 2 << 20,
    SLOW_READER_GRACE_MS = 2000,
    /* An upload that pauses, or goes on and on, is a stream that the origin should see now. */
    HELD_UPLOAD_PAUSE_MS = 1000,
    LONGEST_UPLOAD_HOLD_MS = 10000,
    /* With no more than this to come, a response is worth storing though its client has gone. */
    NEARLY_STORED_BYTES = 8 << 20,
};

static void destroy(struct fetch *fetch)
{
    assert(fetch->over && !fetch->listed && !fetch->attempt && !fetch->spool_readers);
    locked_write_free(fetch->locked_write);
    loop_cancel(fetch->loop, &fetch->service);
    timer_stop(&fetch->slow_reader_timer);
    timer_stop(&fetch->held_upload_timer);
    spool_free(fetch->spool);
    object_release(&fetch->outdated);
    object_release(&fetch->outline);
    object_release(&fetch->progress.outline);
    object_release(&fetch->progress.head);
    object_release(&fetch->progress.object);
    fields_free(&fetch->fields);
    fields_free(&fetch->asked);
    fields_free(&fetch->cookies);
    asides_free(&fetch->asides);
    buffer_free(&fetch->window);
    buffer_free(&fetch->upload);
    buffer_free(&fetch->text);
    body_memory_charge(&fetch->services->body_memory, &fetch->charged_bytes, 0);
    pthread_mutex_destroy(&fetch->lock);
    free(fetch->method);
    free(fetch->url);
    free(fetch->query);
    free(fetch->host);
    free(fetch);
}

static void on_slow_readers(struct timer *timer)
{
    struct fetch *fetch = CONTAINER_OF(timer, struct fetch, slow_reader_timer);
    pthread_mutex_lock(&fetch->lock);
    const bool shared = fetch->readers.next != fetch->readers.previous;
    window_drop_slowest(fetch);
    pthread_mutex_unlock(&fetch->lock);
    loop_post(fetch->loop, &fetch->service);
    if (shared && !fetch->over)
        timer_start(fetch->loop, timer, SLOW_READER_GRACE_MS);
}

static void unlist(struct fetch *fetch)
{
    fetch_table_unlist(&fetch->thread->side->fetches, fetch);
}

static bool is_worth_gathering(const struct fetch *fetch, const struct fetch_plan *plan)
{
    const struct format *format = object_format(plan->head);
    if (!fetch->services->store || !fetch_is(fetch, "GET") || fetch->outline || plan->outline)
        return false;
    /* Whatever its fields, it says what may be done with its segments. */
    if (format->kind == MEDIA_PLAYLIST)
        return plan->head->status == 200 && plan->length <= MANIFEST_MAX_BYTES; /* or unknown */
    return fetch->config->settings.variants && !plan->head->transform_refusal &&
           plan->length != LENGTH_UNKNOWN &&
           (uint64_t)plan->length <= fetch_room(fetch, LONGEST_GATHERED_BYTES) &&
           format->has_variants && !format_is_streamed(format) &&
           (plan->shareable || format->kind != MEDIA_TEXT);
}

/* Only a playlist can turn out so. Room for anything else is set aside with its head. */
static bool is_too_long_to_gather(const struct fetch *fetch)
{
    const struct fetch_progress *progress = &fetch->progress;
    const bool is_spent = body_memory_is_spent(&fetch->services->body_memory);
    return progress->keeps_whole && !progress->storing &&
           object_format(progress->head)->kind == MEDIA_PLAYLIST &&
           progress->received > (is_spent ? BODY_BLOCK_BYTES : MANIFEST_MAX_BYTES);
}

static void on_head(void *context, struct response_head *head)
{
    struct fetch *fetch = context;
    assert(fetch->progress.phase == FETCH_WAITING);
    const struct hop *hop = route_attempt_hop(fetch->attempt);
    struct fetch_plan plan = {0};
    asides_note_head(&fetch->asides, head);
    fetch->must_restart = !fetch_judge_head(fetch, head, hop->kind == HOP_PARENT, &plan);
    if (fetch->must_restart)
        return;
    if (fetch->locked_write)
        locked_write_note_answer(fetch->locked_write);
    if (!plan.storing)
        unlist(fetch);
    if (plan.wants_whole)
        fetch_in_background(fetch->thread->side,
                            &(struct background_order){.purpose = FETCH_ORIGINAL,
                                                       .url = fetch->url,
                                                       .fields = &fetch->fields,
                                                       .client = fetch_client(fetch)});

    pthread_mutex_lock(&fetch->lock);
    struct fetch_progress *progress = &fetch->progress;
    progress->phase = plan.validated ? FETCH_COMPLETE : FETCH_STREAMING;
    fetch->head_ms = fetch->active_ms = clock_monotonic_ms();
    fetch->liveness = plan.liveness;
    fetch->is_cut = plan.is_cut;
    fetch->withholds_answer = fetch->locked_write != NULL;
    progress->head = plan.head;
    progress->outline = plan.outline;
    progress->span = plan.span;
    progress->object = plan.validated;
    progress->validated = plan.validated != NULL;
    progress->length = plan.length;
    progress->shareable = plan.shareable;
    progress->storing = plan.storing;
    progress->keeps_whole = plan.storing || is_worth_gathering(fetch, &plan);
    progress->peer = hop->proxy;
    if (progress->keeps_whole && plan.length > 0 &&
        (uint64_t)plan.length <=
            fetch_room(fetch, plan.storing ? FETCH_WINDOW_BYTES : LONGEST_GATHERED_BYTES))
        buffer_reserve(&fetch->window, (size_t)plan.length);
    window_charge(fetch);
    window_wake_readers(fetch, true);
    if (list_is_empty(&fetch->readers))
        loop_post(fetch->loop, &fetch->service);
    pthread_mutex_unlock(&fetch->lock);
}

/* Readers never change the window, so it can go to disk with the lock let go. */
static void spool_window(struct fetch *fetch)
{
    struct spool *spool = fetch->spool;
    bool written = !fetch->must_not_store &&
                   fetch->progress.received <= fetch_size_limit(fetch, fetch->progress.length);
    if (written && !spool)
        spool = spool_start(fetch->services->store);
    written = written && spool && spool_append(spool, buffer_span(&fetch->window));
    if (!written)
        unlist(fetch);

    pthread_mutex_lock(&fetch->lock);
    fetch->spool = spool;
    if (written) {
        fetch->spooled = fetch->window_start = fetch->progress.received;
        buffer_truncate(&fetch->window, 0);
    } else {
        fetch->progress.storing = fetch->progress.keeps_whole = false;
        window_wake_readers(fetch, true);
        loop_post(fetch->loop, &fetch->service);
    }
    pthread_mutex_unlock(&fetch->lock);
}

static bool on_data(void *context, struct span bytes)
{
    struct fetch *fetch = context;
    pthread_mutex_lock(&fetch->lock);
    const bool taken = window_make_room(fetch);
    struct spool *spent_spool = window_take_spent_spool(fetch);
    fetch->paused = !taken;
    fetch->deadlocked = !taken && fetch->body_length && !fetch->upload_ended;
    if (taken) {
        buffer_append(&fetch->window, bytes.data, bytes.size);
        fetch->active_ms = clock_monotonic_ms();
        fetch->progress.received += bytes.size;
        const bool outgrows = is_too_long_to_gather(fetch);
        fetch->progress.keeps_whole &= !outgrows;
        window_wake_readers(fetch, outgrows);
        window_charge(fetch);
    }
    const bool runs_for_upload = fetch->body_length && list_is_empty(&fetch->readers);
    pthread_mutex_unlock(&fetch->lock);
    spool_free(spent_spool);
    if (fetch->deadlocked || runs_for_upload)
        loop_post(fetch->loop, &fetch->service);
    if (!taken && list_is_empty(&fetch->slow_reader_timer.node))
        timer_start(fetch->loop, &fetch->slow_reader_timer, SLOW_READER_GRACE_MS);
    if (taken) {
        timer_stop(&fetch->slow_reader_timer);
        traffic_record_origin_bytes(fetch->services->traffic, bytes.size);
        prefetch_feed_bytes(fetch, bytes);
    }
    if (taken && fetch->is_cut)
        fetch_slices_cut(fetch, bytes);
    const bool is_live = !live_allows_storing(fetch->liveness, fetch->active_ms - fetch->head_ms);
    if (is_live)
        fetch->must_not_store = true;
    const bool is_full = fetch->window.size > fetch_room(fetch, FETCH_WINDOW_BYTES);
    if (fetch->progress.storing && (is_live || is_full))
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
        window_wake_readers(fetch, true);
    const bool waits = !count && !fetch->upload_ended;
    pthread_mutex_unlock(&fetch->lock);
    return waits ? UPLOAD_WAIT : (ptrdiff_t)count;
}

static void on_interim(void *context, struct response_head *head)
{
    struct fetch *fetch = context;
    asides_add_interim(&fetch->asides, head);
    pthread_mutex_lock(&fetch->lock);
    window_wake_readers(fetch, true);
    pthread_mutex_unlock(&fetch->lock);
}

static void on_trailers(void *context, const struct fields *trailers)
{
    passing_copy_trailers(trailers, &((struct fetch *)context)->asides.trailers);
}

static const struct fields *on_upload_trailers(void *context)
{
    return &((const struct fetch *)context)->asides.request_trailers;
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

static void unlock_write(struct fetch *fetch)
{
    locked_write_free(fetch->locked_write);
    fetch->locked_write = NULL;
}

static void finish(struct fetch *fetch, enum transfer_error error, const char *detail)
{
    assert(!fetch->over && loop_is_ours(fetch->loop));
    struct fetch_table *table = &fetch->thread->side->fetches;
    struct fetch_progress *progress = &fetch->progress;
    struct object *object = progress->object;
    if (!error && !object)
        object = keep_response(fetch);
    fetch_slices_stop_cutting(fetch);
    if (!fetch->withholds_answer)
        unlock_write(fetch);
    if (object && !fetch->outline)
        listings_read(fetch->thread->side, object, fetch->host);
    /* Only now, so that a request finds either this fetch or its object. */
    unlist(fetch);
    prefetch_feed_end(fetch, !error);
    if (fetch->purpose == FETCH_ORIGINAL)
        store_restore_ended(fetch->services->store, fetch->node.key);
    table->in_background -= fetch->purpose != FETCH_FOR_CLIENT;
    table->left_running -= fetch->is_left_running;
    table->running--;

    pthread_mutex_lock(&fetch->lock);
    fetch->attempt = NULL;
    fetch->over = true;
    progress->phase = error && !object ? FETCH_FAILED : FETCH_COMPLETE;
    progress->object = object;
    progress->storing = object && object->id.serial && !progress->validated;
    progress->error = error;
    progress->error_detail = detail;
    if (object)
        buffer_free(&fetch->window);
    window_charge(fetch);
    window_wake_readers(fetch, true);
    if (list_is_empty(&fetch->readers))
        loop_post(fetch->loop, &fetch->service);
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
    if (!error && progress->head && progress->head->status == 101)
        fetch->asides.socket = route_attempt_take_socket(fetch->attempt);
    if (error && progress->head && !fetch->services->stopping) {
        services_count(fetch->services, COUNTER_BROKEN_FETCHES, 1);
        log_warning("the response for %s broke off: %s", fetch->url, detail);
    }
    finish(fetch, error, detail);
}

/* Many applications read no body that lacks a length, but trailers need chunks. Only the reader
 * that started the fetch uploads, and it is on this thread. */
static int64_t length_to_state(struct fetch *fetch)
{
    if (fetch->body_length != LENGTH_UNKNOWN || !fetch->upload_ended ||
        fetch->asides.request_trailers.count)
        return fetch->body_length;
    if (!fetch->upload.size)
        fields_add(&fetch->asked, "Content-Length", "0");
    return (int64_t)fetch->upload.size;
}

static void ask(struct fetch *fetch)
{
    static const struct transfer_events events = {.head = on_head,
                                                  .data = on_data,
                                                  .upload = on_upload,
                                                  .ended = on_ended,
                                                  .interim = on_interim,
                                                  .trailers = on_trailers,
                                                  .upload_trailers = on_upload_trailers};
    static const struct fields no_validators;
    const struct cache_control control = cache_control_of_request(&fetch->fields);
    fields_free(&fetch->asked);
    fields_add_all(&fetch->asked, &fetch->fields);
    if (fetch->validates || fetch->must_restart || fetch->purpose != FETCH_FOR_CLIENT ||
        fetch->outline)
        validators_ask(&fetch->asked, fetch->validates ? &fetch->outdated->fields : &no_validators);
    if (fetch->outline) {
        fields_remove_each(&fetch->asked,
                           (const char *const[]){"If-Match", "If-Unmodified-Since", NULL});
        fields_add_format(&fetch->asked, "Range", "bytes=%" PRIu64 "-%" PRIu64, fetch->part.first,
                          range_end(fetch->part) - 1);
    }
    fetch->must_restart = false;
    fetch->request_ms = clock_wall_ms();
    const struct route_order order = {
        .method = fetch->method,
        .url = fetch->url,
        .query = fetch->query,
        .fields = &fetch->asked,
        .client = fetch_client(fetch),
        .body_length = length_to_state(fetch),
        .ask_siblings =
            fetch->joinable && !fetch->outline && !fetch->validates && !control.no_cache,
        .takes_locks = consistency_locks(fetch->services->consistency, fetch->url),
    };
    fetch->attempt = route_attempt_start(fetch->thread, &order, &events, fetch);
}

static void on_write_permitted(void *context)
{
    ask(context);
}

static void on_write_refused(void *context, const char *detail)
{
    struct fetch *fetch = context;
    pthread_mutex_lock(&fetch->lock);
    fetch->progress.lacks_lock = true;
    pthread_mutex_unlock(&fetch->lock);
    finish(fetch, TRANSFER_UNREACHABLE, detail);
}

static void on_write_settled(void *context)
{
    struct fetch *fetch = context;
    unlock_write(fetch);
    pthread_mutex_lock(&fetch->lock);
    fetch->withholds_answer = false;
    window_wake_readers(fetch, true);
    pthread_mutex_unlock(&fetch->lock);
}

static void begin(struct fetch *fetch)
{
    static const struct locked_write_events events = {
        .permitted = on_write_permitted, .refused = on_write_refused, .settled = on_write_settled};
    fetch->started = true;
    timer_stop(&fetch->held_upload_timer);
    if (fetch->purpose == FETCH_FOR_CLIENT)
        usual_sites_note(fetch->thread->side->usual_sites, fetch->url, &fetch->fields);
    fetch->locked_write = locked_write_start(fetch->thread, fetch->method, fetch->url,
                                             &fetch->fields, &events, fetch);
    if (!fetch->locked_write)
        ask(fetch);
}

static void on_upload_held_long(struct timer *timer)
{
    begin(CONTAINER_OF(timer, struct fetch, held_upload_timer));
}

static void begin_or_hold(struct fetch *fetch)
{
    if (fetch->body_length != LENGTH_UNKNOWN || fetch->upload_ended ||
        fetch->upload.size > fetch_room(fetch, FETCH_HELD_UPLOAD_BYTES) ||
        clock_monotonic_ms() - fetch->created_ms >= LONGEST_UPLOAD_HOLD_MS)
        begin(fetch);
    else
        timer_start(fetch->loop, &fetch->held_upload_timer, HELD_UPLOAD_PAUSE_MS);
}

static void cancel(struct fetch *fetch, const char *detail)
{
    timer_stop(&fetch->held_upload_timer);
    fetch->started = true;
    if (fetch->attempt)
        route_attempt_cancel(fetch->attempt);
    finish(fetch, TRANSFER_BROKEN, detail);
}

/* Whether it goes on with no reader. Needs the lock. */
static bool is_for_cache(const struct fetch *fetch)
{
    const struct fetch_progress *progress = &fetch->progress;
    const bool nearly_stored =
        progress->storing && progress->length != LENGTH_UNKNOWN &&
        (uint64_t)progress->length <= progress->received + NEARLY_STORED_BYTES;
    /* A request's own run of slices is cut only for as long as it is read. */
    return fetch->listed && (fetch->joinable || !fetch->outline) &&
           (fetch->purpose != FETCH_FOR_CLIENT || !fetch->abandoned || nearly_stored);
}

/* For one that has no reader left. */
static bool is_wanted(struct fetch *fetch, bool for_cache)
{
    struct fetch_table *table = &fetch->thread->side->fetches;
    /* A client that was answered early can leave before the origin has all that it sent. */
    if (fetch->attempt && route_attempt_is_uploading_after_answer(fetch->attempt))
        return true;
    if (!for_cache || fetch->purpose != FETCH_FOR_CLIENT || fetch->is_left_running)
        return for_cache;
    fetch->is_left_running = fetch_table_has_spare_room(table);
    table->left_running += fetch->is_left_running;
    return fetch->is_left_running;
}

/* Runs on the fetch's own thread whatever its readers, on theirs, have asked for. */
static void service(struct task *task)
{
    struct fetch *fetch = CONTAINER_OF(task, struct fetch, service);
    if (!fetch->started)
        begin_or_hold(fetch);
    pthread_mutex_lock(&fetch->lock);
    const bool unread = list_is_empty(&fetch->readers);
    const bool upload_broken = fetch->body_length && !fetch->upload_ended;
    const bool has_room = !fetch->paused || window_make_room(fetch);
    const bool for_cache = is_for_cache(fetch);
    window_charge(fetch);
    pthread_mutex_unlock(&fetch->lock);

    if (unread && fetch->over) {
        destroy(fetch);
    } else if (unread && !fetch->progress.validated &&
               (upload_broken || !is_wanted(fetch, for_cache))) {
        cancel(fetch, "Nobody wants it any more");
    } else if (!fetch->over && fetch->deadlocked && upload_broken) {
        cancel(fetch, "It answered too much before it had read the request");
    } else if (fetch->attempt && has_room) {
        route_attempt_resume(fetch->attempt);
    }
}

/* It starts at begin_or_hold(), or when its `service` task first runs. */
static struct fetch *create(struct origin_thread *thread, const struct fetch_order *order)
{
    struct fetch *fetch = xcalloc(1, sizeof *fetch);
    const char *host = fields_get(order->fields, "Host");
    fetch->node.key = hash_text(order->url);
    task_init(&fetch->service, service);
    timer_init(&fetch->slow_reader_timer, on_slow_readers);
    timer_init(&fetch->held_upload_timer, on_upload_held_long);
    fetch->created_ms = fetch->active_ms = clock_monotonic_ms();
    fetch->thread = thread;
    fetch->loop = thread->loop;
    fetch->services = thread->side->services;
    fetch->config = services_config(fetch->services);
    fetch->purpose = order->purpose;
    fetch->cause = order->cause;
    fetch->method = xstrdup(order->method);
    fetch->url = xstrdup(order->url);
    fetch->query = order->query ? xstrdup(order->query) : NULL;
    fetch->host = host ? xstrdup(host) : NULL;
    forwarding_copy_request(order->fields, &fetch->fields);
    asides_ask(order->method, order->fields, order->upgrades, order->awaits_continue,
               &fetch->fields);
    fetch->asides.socket = -1;
    if (order->whole)
        fields_remove_each(&fetch->fields, (const char *const[]){"Range", "If-Range", NULL});
    if (order->client)
        fetch->client = *order->client;
    fetch->body_length = order->body_length;
    fetch->cacheable = order->cacheable;
    fetch->joinable = order->joinable;
    fetch->outdated = order->outdated ? object_retain(order->outdated) : NULL;
    fetch->validates = order->validates;
    fetch->probes = order->probes;
    fetch->outline = order->outline ? object_retain(order->outline) : NULL;
    fetch->part = order->part;
    fetch->progress.cookies = &fetch->cookies;
    pthread_mutex_init(&fetch->lock, NULL);
    list_init(&fetch->readers);
    return fetch;
}

enum fetch_role fetch_start(struct origin_thread *thread, const struct fetch_order *order,
                            const unsigned *generation, struct reader *reader)
{
    assert(loop_is_ours(thread->loop) && !reader->fetch);
    struct fetch_table *table = &thread->side->fetches;
    enum fetch_role role = FETCH_LEADS;
    pthread_mutex_lock(&table->lock);
    if (generation && fetch_table_join(table, order, reader))
        role = FETCH_FOLLOWS;
    else if (generation && *generation != fetch_table_generation(table, hash_text(order->url)))
        role = FETCH_TOO_LATE;
    else
        fetch_table_add(table, create(thread, order), reader);
    pthread_mutex_unlock(&table->lock);
    if (role == FETCH_LEADS)
        begin_or_hold(reader->fetch);
    return role;
}

bool fetch_start_in_background(struct origin_side *side, const struct fetch_order *order)
{
    assert(order->purpose != FETCH_FOR_CLIENT);
    struct origin_thread *thread = side->threads[hash_text(order->url) % side->thread_count];
    pthread_mutex_lock(&side->fetches.lock);
    const bool wanted = !side->services->draining && fetch_table_has_spare_room(&side->fetches) &&
                        !body_memory_is_spent(&side->services->body_memory) &&
                        !fetch_table_join(&side->fetches, order, NULL);
    if (wanted) {
        struct fetch *fetch = create(thread, order);
        fetch_table_add(&side->fetches, fetch, NULL);
        loop_post(thread->loop, &fetch->service);
    }
    pthread_mutex_unlock(&side->fetches.lock);
    return wanted;
}

bool fetch_in_background(struct origin_side *side, const struct background_order *background)
{
    const struct fetch_order order = {
        .purpose = background->purpose,
        .method = "GET",
        .url = background->url,
        .fields = background->fields,
        .client = background->client,
        .cacheable = true,
        .joinable = true,
        .outdated = background->outdated,
        .cause = {.need = NEED_UNKNOWN,
                  .restores = background->purpose == FETCH_ORIGINAL,
                  .was_counted = background->outdated != NULL,
                  .is_unavoidable = background->outdated && background->purpose != FETCH_ORIGINAL},
        .validates = background->purpose != FETCH_ORIGINAL && background->outdated &&
                     validators_can_validate(&background->outdated->fields)};
    return fetch_start_in_background(side, &order);
}

bool fetch_again(struct origin_side *side, struct object *object, enum fetch_purpose purpose)
{
    struct fields fields = {0};
    vary_selection_to_fields(object->selection, &fields);
    const bool started = fetch_in_background(
        side, &(struct background_order){
                  .purpose = purpose, .url = object->url, .fields = &fields, .outdated = object});
    fields_free(&fields);
    return started;
}
