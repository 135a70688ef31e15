#include "upstream/bridge.h"

#include "base/alloc.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

struct bridge {
    struct list node;
    struct channel *channel; /* its `surplus` holds what the pair has not yet taken */
    struct watch pair;
    bool pair_ended;
};

static void close_bridge(struct bridge *bridge)
{
    loop_watch(bridge->channel->loop, &bridge->pair, 0);
    close(bridge->pair.fd);
    channel_close(bridge->channel);
    list_remove(&bridge->node);
    free(bridge);
}

static void pass_to_server(struct bridge *bridge)
{
    struct channel *channel = bridge->channel;
    uint8_t bytes[CHANNEL_READ_BYTES];
    while (!bridge->pair_ended && channel_flush(channel)) {
        const ssize_t count = recv(bridge->pair.fd, bytes, sizeof bytes, 0);
        if (count < 0)
            return;
        bridge->pair_ended = count == 0;
        if (count)
            channel_send(channel, (struct span){bytes, (size_t)count});
        else if (channel->tls)
            tls_client_close(channel->tls);
    }
    if (bridge->pair_ended && channel_flush(channel))
        channel_stop_sending(channel);
}

/* False if the pair's other end is gone. */
static bool pass_from_server(struct bridge *bridge)
{
    struct channel *channel = bridge->channel;
    struct buffer *surplus = &channel->surplus;
    uint8_t bytes[CHANNEL_INPUT_BYTES];
    if (!surplus->size)
        buffer_append(surplus, bytes, channel_receive(channel, bytes));
    const ssize_t count =
        surplus->size ? send(bridge->pair.fd, surplus->data, surplus->size, MSG_NOSIGNAL) : 0;
    if (count < 0)
        return errno == EAGAIN || errno == EINTR;
    buffer_consume(surplus, (size_t)count);
    if (surplus->size)
        return true;
    buffer_free(surplus);
    if (channel->input != INPUT_OPEN)
        shutdown(bridge->pair.fd, SHUT_WR);
    return true;
}

static void go_on(struct bridge *bridge, bool hung_up)
{
    struct channel *channel = bridge->channel;
    pass_to_server(bridge);
    if (hung_up || !pass_from_server(bridge)) {
        close_bridge(bridge);
        return;
    }
    const bool reads = !bridge->pair_ended && !channel->output.size && !channel->output_failed;
    channel_watch(channel, !channel->surplus.size);
    loop_watch(channel->loop, &bridge->pair,
               EPOLLHUP | (reads ? EPOLLIN : 0) | (channel->surplus.size ? EPOLLOUT : 0));
}

static void on_channel_ready(struct watch *watch, uint32_t events)
{
    (void)events;
    go_on(CONTAINER_OF(watch, struct channel, watch)->owner, false);
}

static void on_pair_ready(struct watch *watch, uint32_t events)
{
    go_on(CONTAINER_OF(watch, struct bridge, pair), events & (EPOLLHUP | EPOLLERR));
}

int bridge_open(struct list *bridges, struct channel *channel)
{
    int fds[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, fds) != 0) {
        channel_close(channel);
        return -1;
    }
    struct bridge *bridge = xmalloc(sizeof *bridge);
    *bridge = (struct bridge){.channel = channel, .pair = {.ready = on_pair_ready, .fd = fds[0]}};
    list_push_back(bridges, &bridge->node);
    channel_hand_to(channel, on_channel_ready, bridge);
    go_on(bridge, false);
    return fds[1];
}

void bridge_close_all(struct list *bridges)
{
    for (struct list *node; (node = list_pop_front(bridges));)
        close_bridge(CONTAINER_OF(node, struct bridge, node));
}
