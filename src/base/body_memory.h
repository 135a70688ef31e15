/* The memory that bodies take on their way through the process, and its limit. Whoever holds such
 * bytes reports them. Past half the limit they all make do with little, and at the limit nothing
 * new is begun. Any thread. */
#ifndef STRATA_BASE_BODY_MEMORY_H
#define STRATA_BASE_BODY_MEMORY_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

enum {
    BODY_BLOCK_BYTES = 64 * 1024,
    /* With a buffer's NUL, two of these fit 16 KB. */
    SCARCE_BODY_BLOCK_BYTES = 8 * 1024 - 1,
};

struct body_memory {
    atomic_size_t limit_bytes;
    atomic_size_t used_bytes;
};

/* Says that a holder now has `bytes`. `*charged` is its own note of what it had, and starts at 0.
 */
static inline void body_memory_charge(struct body_memory *memory, size_t *charged, size_t bytes)
{
    if (bytes != *charged) /* a decrease wraps around */
        atomic_fetch_add_explicit(&memory->used_bytes, bytes - *charged, memory_order_relaxed);
    *charged = bytes;
}

static inline bool body_memory_is_scarce(const struct body_memory *memory)
{
    return memory->used_bytes >= memory->limit_bytes / 2;
}

static inline bool body_memory_is_spent(const struct body_memory *memory)
{
    return memory->used_bytes >= memory->limit_bytes;
}

/* How much to read at a time, where what is read may have to be held. */
static inline size_t body_memory_block_bytes(const struct body_memory *memory)
{
    return body_memory_is_scarce(memory) ? SCARCE_BODY_BLOCK_BYTES : BODY_BLOCK_BYTES;
}

#endif
