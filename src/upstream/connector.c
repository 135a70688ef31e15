#include "upstream/connector.h"

#include "base/alloc.h"
#include "upstream/dialer.h"
#include "upstream/response_parser.h"

#include <errno.h>
#include <stdlib.h>

struct connector {
    struct connector_order order;
    struct name_lookup lookup;
    struct dialer dialer;
    bool forbade_address;
    struct channel *channel;
    struct response_parser tunnel_answer;
};

static void fail(struct connector *connector, enum transfer_error error, const char *detail)
{
    connector->order.done(connector->order.context,
                          (struct connector_result){.error = error, .detail = detail});
}

static void succeed(struct connector *connector)
{
    struct channel *channel = connector->channel;
    connector->channel = NULL;
    connector->order.done(connector->order.context, (struct connector_result){.channel = channel});
}

static struct connector *connector_of(struct watch *watch)
{
    return CONTAINER_OF(watch, struct channel, watch)->owner;
}

static void shake_hands(struct connector *connector, struct span input)
{
    struct channel *channel = connector->channel;
    const size_t size = input.size;
    const enum tls_state state = tls_client_shake_hands(channel->tls, &input);
    channel_skip(channel, size - input.size);
    if (state == TLS_OPEN) { /* its last message leaves with the request */
        succeed(connector);
    } else if (state == TLS_FAILED) {
        fail(connector, TRANSFER_BROKEN, tls_client_fault(channel->tls));
    } else if (channel->input != INPUT_OPEN) {
        fail(connector, TRANSFER_UNREACHABLE, "It closed the connection in the TLS handshake");
    } else {
        channel_flush(channel);
        channel_watch(channel, true);
    }
}

/* This and the next only peek, since what follows their messages is for somebody else. */
static void on_handshake_ready(struct watch *watch, uint32_t events)
{
    (void)events;
    struct connector *connector = connector_of(watch);
    uint8_t bytes[CHANNEL_READ_BYTES];
    shake_hands(connector, (struct span){bytes, channel_peek(connector->channel, bytes)});
}

static void on_origin_reached(struct connector *connector)
{
    struct channel *channel = connector->channel;
    if (!channel->endpoint.secure) {
        succeed(connector);
        return;
    }
    channel->tls = tls_client_create(connector->order.tls, &channel->endpoint, &channel->output);
    channel_hand_to(channel, on_handshake_ready, connector);
    shake_hands(connector, (struct span){0});
}

static void on_parent_ready(struct watch *watch, uint32_t events)
{
    (void)events;
    struct connector *connector = connector_of(watch);
    struct channel *channel = connector->channel;
    struct response_parser *answer = &connector->tunnel_answer;
    uint8_t bytes[CHANNEL_READ_BYTES];
    struct span body;
    channel_flush(channel);
    channel_skip(channel, response_parser_feed(answer, bytes, channel_peek(channel, bytes), &body));
    if (channel->input != INPUT_OPEN)
        response_parser_close(answer, false);
    /* A refusal counts whatever follows its status line. */
    if (answer->head.status >= 300)
        fail(connector, TRANSFER_REFUSED, "The parent proxy did not open a tunnel");
    else if (answer->state == PARSER_FAILED)
        fail(connector, TRANSFER_UNREACHABLE, answer->fault);
    else if (answer->state != PARSER_ENDED)
        channel_watch(channel, true);
    else
        on_origin_reached(connector);
}

static void on_dialled(struct dialer *dialer, int fd, const struct address *address)
{
    struct connector *connector = CONTAINER_OF(dialer, struct connector, dialer);
    const struct outgoing *request = connector->order.request;
    if (fd < 0 && connector->forbade_address) {
        fail(connector, TRANSFER_FORBIDDEN, "Its address is forbidden");
        return;
    }
    if (fd < 0) {
        fail(connector, dialer->error == ETIMEDOUT ? TRANSFER_TIMED_OUT : TRANSFER_UNREACHABLE,
             strerrordesc_np(dialer->error));
        return;
    }
    connector->channel = channel_create(connector->order.loop, fd, &request->endpoint, address);
    if (!request->endpoint.tunnelled) {
        on_origin_reached(connector);
        return;
    }
    response_parser_start(&connector->tunnel_answer, RESPONSE_TO_CONNECT);
    channel_hand_to(connector->channel, on_parent_ready, connector);
    channel_send(connector->channel, buffer_span(&request->tunnel_head));
    channel_watch(connector->channel, true);
}

static void dial(struct connector *connector, const struct dns_answer *answer)
{
    const struct connector_order *order = &connector->order;
    for (size_t i = 0; i < answer->count; i++) {
        struct address address = answer->addresses[i];
        address_set_port(&address, order->request->endpoint.next_hop.port);
        if (order->allows(order->context, &address))
            dialer_add(&connector->dialer, &address);
        else
            connector->forbade_address = true;
    }
    dialer_start(&connector->dialer, order->loop, on_dialled);
}

static void on_resolved(struct task *task)
{
    struct connector *connector = CONTAINER_OF(task, struct connector, lookup.answered);
    switch (connector->lookup.answer.outcome) {
    case DNS_FOUND:
        dial(connector, &connector->lookup.answer);
        break;
    case DNS_NO_SUCH_NAME:
        fail(connector, TRANSFER_UNREACHABLE, "Its name has no address");
        break;
    case DNS_TIMED_OUT:
        fail(connector, TRANSFER_TIMED_OUT, "No DNS server answered for its name");
        break;
    case DNS_FAILED:
        fail(connector, TRANSFER_UNREACHABLE, "Its name could not be looked up");
        break;
    }
}

struct connector *connector_start(const struct connector_order *order)
{
    struct connector *connector = xcalloc(1, sizeof *connector);
    connector->order = *order;
    connector->lookup.loop = order->loop;
    task_init(&connector->lookup.answered, on_resolved);
    resolver_look_up(order->resolver, order->request->endpoint.next_hop.host, &connector->lookup);
    return connector;
}

void connector_free(struct connector *connector)
{
    if (!connector)
        return;
    resolver_cancel(connector->order.resolver, &connector->lookup);
    dialer_cancel(&connector->dialer);
    if (connector->channel)
        channel_close(connector->channel);
    response_parser_free(&connector->tunnel_answer);
    free(connector);
}

bool connector_reached_parent(const struct connector *connector)
{
    return connector->channel && connector->channel->endpoint.tunnelled;
}

unsigned connector_tunnel_status(const struct connector *connector)
{
    const unsigned status = connector->tunnel_answer.head.status;
    return status >= 200 ? status : 0;
}
