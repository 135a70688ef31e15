/* A map from 64-bit hashes to 32-bit numbers, empty when zeroed. It holds its slots inline, which
 * for the millions of objects in a trace takes half the memory of base/table.h. */
#ifndef STRATA_SIM_NUMBERING_H
#define STRATA_SIM_NUMBERING_H

#include <stddef.h>
#include <stdint.h>

struct numbering {
    struct numbering_slot *slots;
    size_t capacity;
    size_t count;
};

/* The key's number, which is 0 for a new key. The address holds until the next call. */
uint32_t *numbering_obtain(struct numbering *map, uint64_t key);
/* 0 if the key is absent. */
uint32_t numbering_find(const struct numbering *map, uint64_t key);
void numbering_free(struct numbering *map);

#endif
