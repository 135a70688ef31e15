#include "store/slice_layout.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum {
    /* A name ends in the exponent of its slices' size, so a set outlasts a change of settings. */
    EXPONENT_BITS = 6
};

static const char key_start[] = "slice://";

static uint64_t size_of(struct slice_set set)
{
    return UINT64_C(1) << (set.name % (1U << EXPONENT_BITS));
}

uint64_t slice_size_for(uint64_t wanted, uint64_t length)
{
    uint64_t size = 1;
    while (size <= wanted / 2 || size <= length / MOST_SLICES)
        size *= 2;
    return size;
}

uint64_t slice_set_name(uint64_t serial, uint64_t slice_size)
{
    return serial << EXPONENT_BITS | (uint64_t)__builtin_ctzll(slice_size);
}

struct range slice_at(struct slice_set set, uint64_t position)
{
    const uint64_t size = size_of(set);
    const uint64_t first = position - position % size;
    return (struct range){first, set.length - first < size ? set.length - first : size};
}

bool slice_next(struct slice_set set, struct range *slice)
{
    const uint64_t position = range_end(*slice);
    if (position >= set.length || position / size_of(set) >= MOST_SLICES)
        return false;
    *slice = slice_at(set, position);
    return true;
}

const char *slice_key(struct slice_set set, uint64_t position, char key[SLICE_KEY_SIZE])
{
    snprintf(key, SLICE_KEY_SIZE, "%s%" PRIx64 "/%" PRIu64, key_start, set.name,
             position / size_of(set));
    return key;
}

bool slice_is_key(const char *url)
{
    return strncmp(url, key_start, strlen(key_start)) == 0;
}
