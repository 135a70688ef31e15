/* Big-endian numbers, as all the messages between peers have them. */
#ifndef STRATA_CLUSTER_WIRE_H
#define STRATA_CLUSTER_WIRE_H

#include "base/buffer.h"

/* `size` is at most 4. */
static inline uint32_t wire_read(const uint8_t *data, size_t size)
{
    uint32_t value = 0;
    for (size_t i = 0; i < size; i++)
        value = value << 8 | data[i];
    return value;
}

static inline void wire_append(struct buffer *out, uint32_t value, size_t size)
{
    while (size-- > 0)
        buffer_append_byte(out, (uint8_t)(value >> 8 * size));
}

#endif
