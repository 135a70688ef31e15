/* A bounded set of hashes, for hints that may be forgotten. It takes no lock; any thread. */
#ifndef STRATA_BASE_MEMO_H
#define STRATA_BASE_MEMO_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

enum {
    MEMO_SLOTS = 1 << 16
};

/* Empty when zeroed. */
struct memo {
    _Atomic uint64_t slots[MEMO_SLOTS];
};

static inline void memo_add(struct memo *memo, uint64_t hash)
{
    atomic_store_explicit(&memo->slots[hash % MEMO_SLOTS], hash, memory_order_relaxed);
}

static inline bool memo_has(const struct memo *memo, uint64_t hash)
{
    return atomic_load_explicit(&memo->slots[hash % MEMO_SLOTS], memory_order_relaxed) == hash;
}

static inline void memo_remove(struct memo *memo, uint64_t hash)
{
    if (memo_has(memo, hash))
        atomic_store_explicit(&memo->slots[hash % MEMO_SLOTS], 0, memory_order_relaxed);
}

#endif
