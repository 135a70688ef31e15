/* Many items of one size, without the rounding that malloc() adds to each. Empty when zeroed.
 * Memory is reused, and returned only by pool_free(). The caller does the locking. */
#ifndef STRATA_BASE_POOL_H
#define STRATA_BASE_POOL_H

#include <stddef.h>

struct pool {
    void *chunks; /* each of these starts with a pointer to the next */
    void *spare_items;
};

/* A zeroed item. `size` is the same in every call, and a small multiple of a pointer's. */
void *pool_take(struct pool *pool, size_t size) __attribute__((returns_nonnull));
void pool_give_back(struct pool *pool, void *item);
/* Frees every item. */
void pool_free(struct pool *pool);

#endif
