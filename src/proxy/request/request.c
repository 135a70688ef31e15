/* The life of a request. Each step is a function that returns the next.
 *
 *   gate -+-> refuse, tunnel, purge, answer locally, answer peer
 *         +------------------------------------+ (not for the cache)
 *         v                                    v
 *      look up ---------------> judge -+---> fetch -> await origin
 *                                      |                   |
 *                                      +-----> adapt <-----+
 *                                                +-> await variant -+
 *                                                +-> await slice ---+
 *                                                +------------------+-> deliver -> redirect
 *
 * A request whose URL names a changed copy goes from await origin through confirm copy, unless the
 * origin answered 304. A 101 leads from await origin to switch protocol. A playlist is delivered by
 * way of offer renditions.
 *
 * The ways back:
 *   await disk   -> look up   look up goes there for a copy that cannot be opened or read at once
 *   fetch        -> look up   a fetch of the URL ended just now
 *   await origin -> look up   another request's fetch stalls, fails or is not for this one
 *   await origin -> fetch     a 304 has made the stored copy unfit, as by no-transform
 *   await slice  -> fetch     the first slice cannot be had, as when the file has changed
 *
 * Judge, fetch, await origin, confirm copy and deliver may also end in refuse. */
#include "proxy/request/request.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "proxy/origin/fetch_reader.h"
#include "proxy/request/adapting.h"
#include "proxy/request/delivery.h"
#include "proxy/request/fetching.h"
#include "proxy/request/gate.h"
#include "proxy/request/local.h"
#include "proxy/request/lookup.h"
#include "proxy/request/named_copy.h"
#include "proxy/request/record.h"
#include "proxy/request/slicing.h"
#include "proxy/request/tunnel.h"
#include "proxy/request/upgrade.h"
#include "proxy/request/upload.h"

#include <assert.h>
#include <stdlib.h>

enum {
    MOST_SPARE_REQUESTS = 256,
    LONGEST_KEPT_KEY_BYTES = 2048,
};

struct request_memory {
    struct request request;
    struct request_room room;
};

struct requests {
    struct exchange_handler handler;
    struct request_thread thread;
    atomic_size_t in_progress;
    struct request_memory *spares[MOST_SPARE_REQUESTS];
    size_t spare_count;
};

static const struct {
    const char *name;
    enum step (*take)(struct request *request);
} steps[] = {
    [STEP_REFUSE] = {"refuse", local_refuse},
    [STEP_ANSWER_LOCALLY] = {"answer locally", local_answer},
    [STEP_PURGE] = {"purge", local_purge},
    [STEP_ANSWER_PEER] = {"answer peer", local_answer_peer},
    [STEP_TUNNEL] = {"tunnel", tunnel_open},
    [STEP_LOOK_UP] = {"look up", lookup_find},
    [STEP_AWAIT_DISK] = {"await disk", lookup_await_disk},
    [STEP_JUDGE] = {"judge", lookup_judge},
    [STEP_FETCH] = {"fetch", fetching_start},
    [STEP_AWAIT_ORIGIN] = {"await origin", fetching_await},
    [STEP_SWITCH_PROTOCOL] = {"switch protocol", upgrade_switch},
    [STEP_CONFIRM_COPY] = {"confirm copy", named_copy_confirm},
    [STEP_ADAPT] = {"adapt", adapting_start},
    [STEP_AWAIT_VARIANT] = {"await variant", adapting_await},
    [STEP_OFFER_RENDITIONS] = {"offer renditions", adapting_offer_renditions},
    [STEP_AWAIT_SLICE] = {"await slice", slicing_await},
    [STEP_DELIVER] = {"deliver", delivery_send},
    [STEP_REDIRECT] = {"redirect", named_copy_redirect},
};

static enum step take_step(struct request *request)
{
    const struct request_head *head = &request->exchange->head;
    assert(request->step < STEP_WAIT);
    if (request->config->settings.log_level == LOG_LEVEL_DEBUG)
        log_debug("%s %s: %s", head->method, head->target, steps[request->step].name);
    return steps[request->step].take(request);
}

static struct request *request_of(const struct exchange *exchange)
{
    struct request *request = exchange->owner;
    assert(request->exchange == exchange && loop_is_ours(request_loop(request)));
    return request;
}

static void take_steps(struct request *request)
{
    while (request->step != STEP_DONE) {
        const enum step next = take_step(request);
        if (next == STEP_WAIT) {
            request->exchange->transport->suspend(request->exchange);
            return;
        }
        request->step = next;
    }
}

static bool is_uploading(const struct request *request)
{
    return !request->body_ended && request->step == STEP_AWAIT_ORIGIN;
}

/* A body must not arrive while the gate waits, since nothing would take it. */
static bool holds_body_back(const struct request *request)
{
    return request->exchange->head.body_length && !request_is(request, "CONNECT");
}

/* False if it waits for a password to be hashed. */
static bool pass_gate(struct request *request)
{
    const enum step first =
        gate_admit(request, &CONTAINER_OF(request, struct request_memory, request)->room);
    if (first == STEP_WAIT)
        return false;
    request->step = first;

    /* The rest waits for the whole request, since an earlier answer closes the connection. That is
     * just what a malformed one needs, and it spares a refused client the sending of its body. */
    const struct request_head *head = &request->exchange->head;
    if (request->step == STEP_FETCH && head->body_length)
        request->step = take_step(request);
    if (request->fetching.reader.fetch)
        upload_begin(request);
    if (request->step == STEP_REFUSE &&
        (head->more_follows || head->fault || request->answer.refusal_status == 400))
        request->step = take_step(request);
    return true;
}

static void on_proceed(struct exchange *exchange)
{
    struct request *request = request_of(exchange);
    if (request->admission.hashing && !pass_gate(request)) {
        exchange->transport->suspend(exchange);
        return;
    }
    if (is_uploading(request))
        upload_end(request);
    request->body_ended = true;
    take_steps(request);
}

static void on_wake(struct task *task)
{
    struct request *request = CONTAINER_OF(task, struct request, wake);
    if (request->admission.hashing && holds_body_back(request) && !pass_gate(request))
        return;
    if (!is_uploading(request))
        request->exchange->transport->resume(request->exchange);
    else if (upload_heed_origin(request))
        take_steps(request);
}

static void on_begin(struct exchange_handler *handler, struct exchange *exchange)
{
    struct requests *requests = CONTAINER_OF(handler, struct requests, handler);
    struct services *services = requests->thread.parts.services;
    struct request_memory *memory = requests->spare_count
                                        ? requests->spares[--requests->spare_count]
                                        : xcalloc(1, sizeof *memory);
    struct request *request = exchange->owner = &memory->request;
    *request = (struct request){.thread = &requests->thread,
                                .services = services,
                                .config = services_config(services),
                                .exchange = exchange,
                                .fields = exchange->head.fields,
                                .now_ms = clock_wall_ms(),
                                .started_us = clock_monotonic_us(),
                                .record.outcome = OUTCOME_DENIED};
    atomic_fetch_add_explicit(&requests->in_progress, 1, memory_order_relaxed);
    task_init(&request->wake, on_wake);
    request->disk = (struct disk_wait){.store = services->store,
                                       .loop = request_loop(request),
                                       .wake = &request->wake,
                                       .patience_ms = request->config->settings.connect_timeout_ms};
    fetching_init(request);
    upload_init(request);
    adapting_init(request);
    if (!pass_gate(request) && holds_body_back(request))
        exchange->transport->suspend(exchange);
}

static void on_body(struct exchange *exchange, struct span bytes)
{
    struct request *request = request_of(exchange);
    assert(!request->body_ended && bytes.size);
    if (request->fetching.reader.fetch)
        upload_pass(request, bytes);
    else if (request->step == STEP_ANSWER_PEER)
        request->step = local_take_peer_body(request, bytes);
}

static void free_memory(struct request_memory *memory)
{
    buffer_free(&memory->room.key);
    buffer_free(&memory->room.query);
    buffer_free(&memory->room.host);
    buffer_free(&memory->room.site);
    fields_free(&memory->room.fields);
    free(memory);
}

static void on_end(struct exchange *exchange, bool completed)
{
    struct request *request = request_of(exchange);
    struct requests *requests = CONTAINER_OF(request->thread, struct requests, thread);
    gate_leave(request);
    record_request(request, completed);
    /* A player may take longer over one response than the history would remember it for. */
    if (request->answer.reads_original)
        history_note_reading(request->thread->parts.history, request->admission.history_key,
                             request->record.finished_ms);
    if (!completed)
        fetch_abandon(&request->fetching.reader);
    upload_leave(request);
    slicing_leave(request);
    fetching_leave(request);
    adapting_leave(request);
    lookup_free(request);
    tunnel_free(request->tunnel);
    delivery_free(request);
    local_leave(request);
    /* Last, since until now others could post it. */
    loop_cancel(request_loop(request), &request->wake);
    request->exchange = NULL;
    atomic_fetch_sub_explicit(&requests->in_progress, 1, memory_order_relaxed);

    struct request_memory *memory = CONTAINER_OF(request, struct request_memory, request);
    if (requests->spare_count < MOST_SPARE_REQUESTS &&
        memory->room.key.capacity <= LONGEST_KEPT_KEY_BYTES)
        requests->spares[requests->spare_count++] = memory;
    else
        free_memory(memory);
}

struct requests *requests_create(const struct request_parts *parts, struct origin_thread *origin)
{
    struct requests *requests = xcalloc(1, sizeof *requests);
    requests->handler = (struct exchange_handler){
        .begin = on_begin, .body = on_body, .proceed = on_proceed, .end = on_end};
    requests->thread = (struct request_thread){
        .parts = *parts, .origin = origin, .prepared = prepared_replies_create()};
    return requests;
}

void requests_destroy(struct requests *requests)
{
    assert(!requests->in_progress);
    while (requests->spare_count)
        free_memory(requests->spares[--requests->spare_count]);
    prepared_replies_destroy(requests->thread.prepared);
    buffer_free(&requests->thread.scratch);
    free(requests);
}

struct exchange_handler *requests_handler(struct requests *requests)
{
    return &requests->handler;
}

void requests_tick(struct requests *requests)
{
    requests->thread.has_noted_site = false;
    prepared_replies_sweep(requests->thread.prepared);
}

size_t requests_in_progress(const struct requests *requests)
{
    return requests->in_progress;
}
