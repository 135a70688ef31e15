/* The life of a transfer: an idle connection or a new one, an exchange on it, and a second attempt
 * if an idle one turns out to be spoilt. */
#include "upstream/upstream.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "upstream/bridge.h"
#include "upstream/connector.h"
#include "upstream/exchange.h"
#include "upstream/http1_client.h"
#include "upstream/http2_client.h"
#include "upstream/idle_pool.h"

#include <stdlib.h>
#include <sys/epoll.h>

enum {
    SWEEP_MS = 100,
    LONGEST_REPEATED_BODY_BYTES = 64 * 1024,
};

struct upstream {
    struct loop *loop;
    struct resolver *resolver;
    struct trust *trust;
    struct body_memory *memory;
    struct tls_client_context *tls;
    struct idle_pool *pool;
    struct list transfers;
    struct list bridges;
    struct timer sweep;
};

struct transfer {
    struct list node;
    struct upstream *upstream;
    struct task wake;
    struct outgoing request;
    struct exchange exchange;
    struct connector *connector; /* at most one of these two is set */
    struct channel *channel;
    int64_t connect_timeout_ms;
    int64_t stall_timeout_ms;
    unsigned tunnel_status;
    bool sent;
    size_t charged_bytes;
};

static void stop_connecting(struct transfer *transfer)
{
    if (transfer->connector)
        transfer->tunnel_status = connector_tunnel_status(transfer->connector);
    connector_free(transfer->connector);
    transfer->connector = NULL;
}

static void release_channel(struct transfer *transfer, bool reusable)
{
    if (transfer->channel)
        idle_pool_put(transfer->upstream->pool, transfer->channel, reusable);
    transfer->channel = NULL;
}

void transfer_cancel(struct transfer *transfer)
{
    list_remove(&transfer->node);
    loop_cancel(transfer->upstream->loop, &transfer->wake);
    stop_connecting(transfer);
    release_channel(transfer, false);
    body_memory_charge(transfer->upstream->memory, &transfer->charged_bytes, 0);
    exchange_free(&transfer->exchange);
    outgoing_free(&transfer->request);
    free(transfer);
}

static void end(struct transfer *transfer, enum transfer_error error, const char *detail)
{
    list_remove(&transfer->node);
    stop_connecting(transfer);
    transfer->exchange.events->ended(transfer->exchange.context, error, detail);
    transfer_cancel(transfer);
}

static void connect_anew(struct transfer *transfer);

static void conclude_exchange(struct transfer *transfer)
{
    struct exchange *exchange = &transfer->exchange;
    struct channel *channel = transfer->channel;
    if (exchange->status != 101)
        release_channel(transfer, !exchange->error && !transfer->request.logs_in &&
                                      channel->protocol->finish(channel));
    if (exchange->error && exchange->error != TRANSFER_TIMED_OUT && exchange->retriable) {
        exchange_rewind(exchange);
        loop_cancel(transfer->upstream->loop, &transfer->wake);
        connect_anew(transfer);
    } else {
        end(transfer, exchange->error, exchange->detail);
    }
}

static void advance(struct transfer *transfer, bool readable)
{
    const struct exchange *exchange = &transfer->exchange;
    struct channel *channel = transfer->channel;
    struct body_memory *memory = transfer->upstream->memory;
    if (!exchange->error) {
        channel->read_bytes = body_memory_block_bytes(memory);
        channel->protocol->advance(channel, readable);
        body_memory_charge(memory, &transfer->charged_bytes,
                           exchange->held.capacity + exchange->upload_copy.capacity +
                               (channel->output.size ? channel->output.capacity : 0));
    }
    if (exchange_settle(&transfer->exchange))
        conclude_exchange(transfer);
}

static void on_channel_ready(struct watch *watch, uint32_t events)
{
    advance(CONTAINER_OF(watch, struct channel, watch)->owner, events != EPOLLOUT);
}

static bool only_proves_server(const struct outgoing *request)
{
    return request->is_connect && request->endpoint.secure;
}

static void on_wake(struct task *task)
{
    struct transfer *transfer = CONTAINER_OF(task, struct transfer, wake);
    if (only_proves_server(&transfer->request) && !transfer->exchange.error) {
        end(transfer, TRANSFER_OK, NULL);
        return;
    }
    exchange_offer_held(&transfer->exchange);
    advance(transfer, false);
}

static void wake_soon(struct transfer *transfer)
{
    loop_post(transfer->upstream->loop, &transfer->wake);
}

static void begin_exchange(struct transfer *transfer)
{
    struct channel *channel = transfer->channel;
    transfer->sent = true;
    transfer->exchange.active_ms = clock_monotonic_ms();
    if (only_proves_server(&transfer->request)) {
        release_channel(transfer, true);
        wake_soon(transfer);
        return;
    }
    channel_hand_to(channel, on_channel_ready, transfer);
    if (!channel->protocol->begin(channel, &transfer->exchange))
        wake_soon(transfer);
}

static bool on_allows(void *context, const struct address *destination)
{
    const struct exchange *exchange = &((const struct transfer *)context)->exchange;
    return exchange->events->allows(exchange->context, destination);
}

static void on_connected(void *context, struct connector_result result)
{
    struct transfer *transfer = context;
    transfer->channel = result.channel;
    stop_connecting(transfer);
    if (!result.channel || (transfer->request.is_connect && !result.channel->tls)) {
        end(transfer, result.error, result.detail);
        return;
    }
    result.channel->idle_since_ms = clock_monotonic_ms();
    if (result.channel->tls && tls_client_chose_http2(result.channel->tls))
        http2_client_attach(result.channel);
    else
        http1_client_attach(result.channel);
    begin_exchange(transfer);
}

static void connect_anew(struct transfer *transfer)
{
    const struct upstream *upstream = transfer->upstream;
    transfer->exchange.active_ms = clock_monotonic_ms();
    transfer->connector = connector_start(&(struct connector_order){.loop = upstream->loop,
                                                                    .resolver = upstream->resolver,
                                                                    .tls = upstream->tls,
                                                                    .request = &transfer->request,
                                                                    .allows = on_allows,
                                                                    .done = on_connected,
                                                                    .context = transfer});
}

/* A PUT whose body is too long to keep for a second attempt does not risk an idle connection. */
static bool may_reuse_connection(const struct outgoing *request)
{
    const bool long_body = request->body_length == LENGTH_UNKNOWN ||
                           request->body_length > LONGEST_REPEATED_BODY_BYTES;
    return (!request->is_connect || only_proves_server(request)) && !request->logs_in &&
           !(request->idempotent && long_body);
}

struct transfer *transfer_start(struct upstream *upstream, const struct transfer_order *order,
                                const struct transfer_events *events, void *context)
{
    struct transfer *transfer = xcalloc(1, sizeof *transfer);
    struct outgoing *request = &transfer->request;
    transfer->upstream = upstream;
    transfer->exchange =
        (struct exchange){.request = request, .events = events, .context = context};
    transfer->connect_timeout_ms = order->connect_timeout_ms;
    transfer->stall_timeout_ms = order->stall_timeout_ms;
    task_init(&transfer->wake, on_wake);
    list_push_back(&upstream->transfers, &transfer->node);
    if (list_is_empty(&upstream->sweep.node))
        timer_start(upstream->loop, &upstream->sweep, SWEEP_MS);

    if (!outgoing_prepare(request, order)) {
        exchange_fail(&transfer->exchange, TRANSFER_UNREACHABLE, "Its URL is malformed");
        wake_soon(transfer);
        return transfer;
    }
    if (request->endpoint.secure)
        request->endpoint.trust_version = trust_version(upstream->trust);
    if (may_reuse_connection(request))
        transfer->channel =
            idle_pool_take(upstream->pool, &request->endpoint,
                           request->idempotent || only_proves_server(request), events, context);
    transfer->exchange.retriable = transfer->channel && request->idempotent;
    if (transfer->channel)
        begin_exchange(transfer);
    else
        connect_anew(transfer);
    return transfer;
}

void transfer_resume(struct transfer *transfer)
{
    if (!exchange_waits_for_caller(&transfer->exchange))
        return;
    transfer->exchange.active_ms = clock_monotonic_ms();
    wake_soon(transfer);
}

bool transfer_may_be_repeated(const struct transfer *transfer)
{
    return transfer->request.idempotent || !transfer->sent;
}

bool transfer_is_uploading_after_answer(const struct transfer *transfer)
{
    return transfer->exchange.status && transfer->exchange.upload == UPLOAD_RUNNING;
}

unsigned transfer_tunnel_status(const struct transfer *transfer)
{
    return transfer->tunnel_status;
}

int transfer_take_socket(struct transfer *transfer)
{
    struct channel *channel = transfer->channel;
    transfer->channel = NULL;
    return channel->tls || channel->surplus.size
               ? bridge_open(&transfer->upstream->bridges, channel)
               : channel_take_socket(channel);
}

/* The transfer ends from its task, since an event here could cancel any other in the list. */
static void check_time(struct transfer *transfer, int64_t now_ms)
{
    struct exchange *exchange = &transfer->exchange;
    if (!transfer->connector) {
        if (exchange_check_time(exchange, now_ms, transfer->stall_timeout_ms))
            wake_soon(transfer);
        return;
    }
    const int64_t waited_ms = now_ms - exchange->active_ms;
    if (waited_ms > transfer->stall_timeout_ms ||
        (waited_ms > transfer->connect_timeout_ms &&
         !connector_reached_parent(transfer->connector))) {
        stop_connecting(transfer);
        exchange_fail(exchange, TRANSFER_TIMED_OUT, "No connection was made in time");
        wake_soon(transfer);
    }
}

static void on_sweep(struct timer *timer)
{
    struct upstream *upstream = CONTAINER_OF(timer, struct upstream, sweep);
    const int64_t now_ms = clock_monotonic_ms();
    for (struct list *node = upstream->transfers.next; node != &upstream->transfers;
         node = node->next)
        check_time(CONTAINER_OF(node, struct transfer, node), now_ms);
    if (!list_is_empty(&upstream->transfers))
        timer_start(upstream->loop, timer, SWEEP_MS);
}

struct upstream *upstream_create(struct loop *loop, struct resolver *resolver, struct trust *trust,
                                 struct body_memory *memory)
{
    struct upstream *upstream = xmalloc(sizeof *upstream);
    *upstream = (struct upstream){.loop = loop,
                                  .resolver = resolver,
                                  .trust = trust,
                                  .memory = memory,
                                  .tls = tls_client_context_create(trust),
                                  .pool = idle_pool_create(loop)};
    list_init(&upstream->transfers);
    list_init(&upstream->bridges);
    timer_init(&upstream->sweep, on_sweep);
    return upstream;
}

void upstream_abort_all(struct upstream *upstream)
{
    for (struct list *node; (node = list_pop_front(&upstream->transfers));)
        end(CONTAINER_OF(node, struct transfer, node), TRANSFER_UNREACHABLE, "Strata is stopping");
}

void upstream_destroy(struct upstream *upstream)
{
    timer_stop(&upstream->sweep);
    bridge_close_all(&upstream->bridges);
    idle_pool_destroy(upstream->pool);
    tls_client_context_destroy(upstream->tls);
    free(upstream);
}
