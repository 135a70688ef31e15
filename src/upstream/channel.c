#include "upstream/channel.h"

#include "base/alloc.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    KEPT_OUTPUT_CAPACITY = 4096
};

struct channel *channel_create(struct loop *loop, int fd, const struct endpoint *endpoint,
                               const struct address *address)
{
    struct channel *channel = xmalloc(sizeof *channel);
    *channel = (struct channel){.watch.fd = fd,
                                .loop = loop,
                                .endpoint = *endpoint,
                                .address = *address,
                                .read_bytes = CHANNEL_READ_BYTES,
                                .keep_alive_ms = -1};
    return channel;
}

int channel_take_socket(struct channel *channel)
{
    const int fd = channel->watch.fd;
    loop_watch(channel->loop, &channel->watch, 0);
    if (channel->protocol)
        channel->protocol->free_state(channel->state);
    if (channel->tls)
        tls_client_destroy(channel->tls);
    buffer_free(&channel->output);
    buffer_free(&channel->surplus);
    free(channel);
    return fd;
}

void channel_close(struct channel *channel)
{
    /* Without close_notify, some servers will not resume the session. */
    if (channel->tls && channel->input != INPUT_BROKEN && channel_flush(channel)) {
        tls_client_close(channel->tls);
        channel_flush(channel);
    }
    close(channel_take_socket(channel));
}

void channel_hand_to(struct channel *channel, void (*ready)(struct watch *, uint32_t), void *owner)
{
    channel->watch.ready = ready;
    channel->owner = owner;
}

void channel_watch(struct channel *channel, bool for_input)
{
    loop_watch(channel->loop, &channel->watch,
               (for_input && channel->input == INPUT_OPEN ? EPOLLIN : 0) |
                   (channel->output.size && !channel->output_failed ? EPOLLOUT : 0));
}

static size_t write_socket(struct channel *channel, const uint8_t *bytes, size_t size)
{
    const ssize_t count = send(channel->watch.fd, bytes, size, MSG_NOSIGNAL);
    if (count >= 0)
        return (size_t)count;
    if (errno != EAGAIN && errno != EINTR) {
        channel->output_failed = true;
        /* A socket reports a reset once, so reading would now find what looks like a clean end. */
        channel->was_reset = errno != EPIPE;
    }
    return 0;
}

void channel_send(struct channel *channel, struct span bytes)
{
    if (channel->output_failed)
        return;
    if (channel->tls) {
        channel->output_failed = !tls_client_encrypt(channel->tls, bytes);
        channel_flush(channel);
        return;
    }
    const size_t sent = channel->output.size ? 0 : write_socket(channel, bytes.data, bytes.size);
    buffer_append(&channel->output, bytes.data + sent, bytes.size - sent);
}

bool channel_flush(struct channel *channel)
{
    struct buffer *output = &channel->output;
    if (output->size && !channel->output_failed)
        channel->output_start += write_socket(channel, output->data + channel->output_start,
                                              output->size - channel->output_start);
    if (channel->output_failed || channel->output_start < output->size)
        return false;
    channel->output_start = 0;
    if (output->capacity > KEPT_OUTPUT_CAPACITY)
        buffer_free(output);
    buffer_truncate(output, 0);
    return true;
}

void channel_stop_sending(struct channel *channel)
{
    if (!channel->output_failed)
        shutdown(channel->watch.fd, SHUT_WR);
    channel->output_failed = true;
}

static size_t read_socket(struct channel *channel, uint8_t *bytes, int flags)
{
    const ssize_t count = recv(channel->watch.fd, bytes, channel->read_bytes, flags);
    if (count > 0)
        return (size_t)count;
    /* Anybody on the path can end a TCP connection, so under TLS only close_notify counts. */
    if (count == 0)
        channel->input = channel->tls || channel->was_reset ? INPUT_BROKEN : INPUT_CLOSED;
    else if (errno != EAGAIN && errno != EINTR)
        channel->input = INPUT_BROKEN;
    return 0;
}

size_t channel_receive(struct channel *channel, uint8_t bytes[CHANNEL_INPUT_BYTES])
{
    if (channel->input != INPUT_OPEN)
        return 0;
    if (!channel->tls)
        return read_socket(channel, bytes, 0);
    uint8_t records[CHANNEL_READ_BYTES];
    const struct span input = {records, read_socket(channel, records, 0)};
    size_t size;
    const enum tls_state state = tls_client_decrypt(channel->tls, input, bytes, &size);
    if (state != TLS_OPEN)
        channel->input = state == TLS_CLOSED ? INPUT_CLOSED : INPUT_BROKEN;
    return size;
}

size_t channel_peek(struct channel *channel, uint8_t bytes[CHANNEL_READ_BYTES])
{
    return read_socket(channel, bytes, MSG_PEEK);
}

void channel_skip(struct channel *channel, size_t count)
{
    uint8_t bytes[CHANNEL_READ_BYTES];
    if (count && recv(channel->watch.fd, bytes, count, 0) != (ssize_t)count)
        channel->input = INPUT_BROKEN;
}
