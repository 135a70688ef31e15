#include "proxy/transport/transport.h"

#include "base/blocking.h"
#include "base/file.h"

#include <stdlib.h>

void inspected_tunnel_free(struct inspected_tunnel *tunnel)
{
    if (!tunnel)
        return;
    free(tunnel->server);
    free(tunnel->user);
    free(tunnel);
}

ptrdiff_t reply_order_read(const struct reply_order *order, uint64_t position, void *bytes,
                           size_t size)
{
    const bool has_length = order->length != LENGTH_UNKNOWN;
    if (has_length && (uint64_t)order->length - position < size)
        size = (uint64_t)order->length - position;
    if (!size || order->source == REPLY_HEAD_ONLY)
        return READ_END;
    if (order->source == REPLY_FROM_READER) {
        const ptrdiff_t count = order->read(order->context, position, bytes, size);
        return count == READ_END && has_length ? READ_BROKEN : count;
    }
    if (order->source == REPLY_FROM_MEMORY) {
        memcpy(bytes, (const uint8_t *)order->memory + position, size);
        return (ptrdiff_t)size;
    }
    /* A file is given only if the kernel has it in memory. */
    const bool before = blocking_allow(true);
    const bool is_read = file_read_at(order->fd, bytes, size, order->offset + position);
    blocking_allow(before);
    return is_read ? (ptrdiff_t)size : READ_BROKEN;
}
