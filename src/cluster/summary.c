#include "cluster/summary.h"

#include "base/hash.h"
#include "cluster/wire.h"

enum {
    HEADER_SIZE = 2,
    CHECKSUM_SIZE = 4,
    MORE_FOLLOWS = 0x80,
    MAX_DISTANCE_BITS = 35,
};

static uint32_t checksum(const struct bloom *filter)
{
    return (uint32_t)hash_bytes(filter->bits.data, filter->bits.size, filter->hash_count);
}

static void start(struct buffer *out, enum summary_form form, const struct bloom *filter)
{
    buffer_truncate(out, 0);
    buffer_append_byte(out, (uint8_t)form);
    buffer_append_byte(out, (uint8_t)filter->hash_count);
}

static void append_distance(struct buffer *out, size_t distance)
{
    for (; distance >= MORE_FOLLOWS; distance >>= 7)
        buffer_append_byte(out, (uint8_t)(distance | MORE_FOLLOWS));
    buffer_append_byte(out, (uint8_t)distance);
}

static void append_flips(const struct buffer *before, const struct buffer *after,
                         struct buffer *out)
{
    size_t previous = 0;
    for (size_t i = 0; i < after->size; i++) {
        for (unsigned flips = before->data[i] ^ after->data[i]; flips; flips &= flips - 1) {
            size_t position = i * 8 + (size_t)__builtin_ctz(flips);
            append_distance(out, position - previous);
            previous = position;
        }
    }
}

enum summary_form summary_write(const struct bloom *known, const struct bloom *current,
                                struct buffer *out)
{
    if (known->bits.size == current->bits.size && known->hash_count == current->hash_count) {
        start(out, SUMMARY_DELTA, current);
        wire_append(out, checksum(known), CHECKSUM_SIZE);
        append_flips(&known->bits, &current->bits, out);
        if (out->size < HEADER_SIZE + current->bits.size)
            return SUMMARY_DELTA;
    }
    start(out, SUMMARY_WHOLE, current);
    buffer_append(out, current->bits.data, current->bits.size);
    return SUMMARY_WHOLE;
}

/* With `flip` false, only checks that the list is sound. */
static bool read_flips(struct span list, struct bloom *filter, bool flip)
{
    uint64_t position = 0;
    unsigned shift = 0;
    for (size_t i = 0; i < list.size; i++) {
        position += (uint64_t)(list.data[i] % MORE_FOLLOWS) << shift;
        shift = list.data[i] & MORE_FOLLOWS ? shift + 7 : 0;
        if (shift >= MAX_DISTANCE_BITS || position >= filter->bits.size * 8)
            return false;
        if (flip && shift == 0)
            bloom_flip(filter, position);
    }
    return shift == 0;
}

static bool apply_delta(struct span delta, struct bloom *filter)
{
    if (delta.size < CHECKSUM_SIZE || filter->bits.size == 0 ||
        wire_read(delta.data, CHECKSUM_SIZE) != checksum(filter))
        return false;
    struct span list = {delta.data + CHECKSUM_SIZE, delta.size - CHECKSUM_SIZE};
    return read_flips(list, filter, false) && read_flips(list, filter, true);
}

bool summary_apply(struct span update, struct bloom *filter)
{
    if (update.size <= HEADER_SIZE)
        return false;
    struct span rest = {update.data + HEADER_SIZE, update.size - HEADER_SIZE};
    unsigned hash_count = update.data[1];
    if (update.data[0] == SUMMARY_DELTA)
        return apply_delta(rest, filter);
    if (update.data[0] != SUMMARY_WHOLE || hash_count == 0 || hash_count > BLOOM_MAX_HASHES)
        return false;
    bloom_assign(filter, rest, hash_count);
    return true;
}
