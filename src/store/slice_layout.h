/* Where the slices of a large object lie. Its URL holds an outline: the head, with an empty body.
 * The outline's `source` names one set of slices, and is never used for another. Each slice is an
 * object of its own, under a key that no request can have. Pure functions; any thread. */
#ifndef STRATA_STORE_SLICE_LAYOUT_H
#define STRATA_STORE_SLICE_LAYOUT_H

#include "http/range.h"

enum {
    SLICE_KEY_SIZE = 48,
    /* Bounds the walk over an object's slices. */
    MOST_SLICES = 1 << 16,
};

struct slice_set {
    uint64_t name;
    uint64_t length; /* of the whole */
};

/* The largest power of two up to `wanted`, doubled until MOST_SLICES of them hold `length`. */
uint64_t slice_size_for(uint64_t wanted, uint64_t length);
/* `serial` is one of the store's, and `slice_size` is from slice_size_for(). */
uint64_t slice_set_name(uint64_t serial, uint64_t slice_size);
/* The slice that has the byte at `position`. */
struct range slice_at(struct slice_set set, uint64_t position);
/* Steps from a zeroed `slice` through them all. False after the last. */
bool slice_next(struct slice_set set, struct range *slice);
/* Returns `key`. */
const char *slice_key(struct slice_set set, uint64_t position, char key[SLICE_KEY_SIZE]);
bool slice_is_key(const char *url);

#endif
