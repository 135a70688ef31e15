#include "cluster/icp.h"

#include "cluster/wire.h"

#include <string.h>

enum {
    VERSION = 2,
    AT_LENGTH = 2,
    AT_REQUEST_NUMBER = 4,
    HEADER_SIZE = 20,
    REQUESTER_ADDRESS_SIZE = 4,
};

static size_t url_offset(enum icp_opcode opcode)
{
    return HEADER_SIZE + (opcode == ICP_QUERY ? REQUESTER_ADDRESS_SIZE : 0);
}

bool icp_write(const struct icp_message *message, struct buffer *out)
{
    size_t start = out->size;
    size_t url_size = strlen(message->url) + 1;
    size_t size = url_offset(message->opcode) + url_size;
    if (size > ICP_MAX_MESSAGE_SIZE)
        return false;
    wire_append(out, message->opcode, 1);
    wire_append(out, VERSION, 1);
    wire_append(out, (uint32_t)size, 2);
    wire_append(out, message->request_number, 4);
    /* We use no options, and give away no addresses. */
    while (out->size < start + url_offset(message->opcode))
        buffer_append_byte(out, 0);
    buffer_append(out, message->url, url_size);
    return true;
}

static bool is_known_opcode(uint8_t opcode)
{
    return (opcode >= ICP_QUERY && opcode <= ICP_ERROR) ||
           (opcode >= ICP_MISS_NO_FETCH && opcode <= ICP_HIT_OBJECT);
}

bool icp_read(struct span datagram, struct icp_message *message)
{
    const uint8_t *data = datagram.data;
    if (datagram.size < HEADER_SIZE || datagram.size > ICP_MAX_MESSAGE_SIZE ||
        !is_known_opcode(data[0]) || data[1] != VERSION ||
        wire_read(data + AT_LENGTH, 2) != datagram.size)
        return false;
    size_t offset = url_offset(data[0]);
    if (offset >= datagram.size || !memchr(data + offset, '\0', datagram.size - offset))
        return false;
    *message = (struct icp_message){
        .opcode = data[0],
        .request_number = wire_read(data + AT_REQUEST_NUMBER, 4),
        .url = (const char *)data + offset,
    };
    return true;
}
