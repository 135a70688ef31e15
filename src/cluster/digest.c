#include "cluster/digest.h"

#include "cluster/wire.h"

#include <string.h>

enum {
    VERSION = 5,
    OLDEST_COMPATIBLE_VERSION = 3,
    HASH_COUNT = 4,
    /* Squid's own 5 bits give 9% false hits, and this 0.2%. */
    BITS_PER_ENTRY = 16,
    /* Squid 5 garbles the part of a mask that arrives in the first 4 KiB with the header. Setting
     * all those bits leaves some 200 bytes that it can get wrong, which in 512 KiB hides 0.1% of
     * URLs. */
    GARBLED_BYTES = 4096,
    MIN_CAPACITY = 1 << 18,
};

/* Offsets in the control block. */
enum {
    AT_VERSION = 0,
    AT_REQUIRED_VERSION = 2,
    AT_MASK_SIZE = 16,
    AT_HASH_COUNT = 21,
    AT_MASK = 128,
};

void digest_reset(struct bloom *filter, size_t object_count)
{
    size_t capacity = object_count > MIN_CAPACITY ? object_count : MIN_CAPACITY;
    bloom_reset(filter, capacity * BITS_PER_ENTRY, HASH_COUNT);
    memset(filter->bits.data, UINT8_MAX, GARBLED_BYTES);
}

void digest_write(const struct bloom *filter, size_t object_count, struct buffer *out)
{
    size_t start = out->size;
    size_t capacity = filter->bits.size * 8 / BITS_PER_ENTRY;
    wire_append(out, VERSION, 2);
    wire_append(out, OLDEST_COMPATIBLE_VERSION, 2);
    wire_append(out, (uint32_t)capacity, 4);
    wire_append(out, (uint32_t)object_count, 4);
    wire_append(out, 0, 4); /* deletions since it was built */
    wire_append(out, (uint32_t)filter->bits.size, 4);
    wire_append(out, BITS_PER_ENTRY, 1);
    wire_append(out, HASH_COUNT, 1);
    while (out->size < start + AT_MASK)
        buffer_append_byte(out, 0);
    buffer_append(out, filter->bits.data, filter->bits.size);
}

bool digest_read(struct span digest, struct bloom *filter)
{
    if (digest.size <= AT_MASK ||
        wire_read(digest.data + AT_VERSION, 2) < OLDEST_COMPATIBLE_VERSION ||
        wire_read(digest.data + AT_REQUIRED_VERSION, 2) > VERSION ||
        wire_read(digest.data + AT_MASK_SIZE, 4) != digest.size - AT_MASK ||
        digest.data[AT_HASH_COUNT] != HASH_COUNT)
        return false;
    bloom_assign(filter, (struct span){digest.data + AT_MASK, digest.size - AT_MASK}, HASH_COUNT);
    return true;
}
