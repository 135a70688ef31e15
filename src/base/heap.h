/* An intrusive min-heap, empty when zeroed. The caller owns the nodes and does the locking. */
#ifndef STRATA_BASE_HEAP_H
#define STRATA_BASE_HEAP_H

#include <stddef.h>
#include <stdint.h>

struct heap_node {
    uint32_t index;
};

/* `tie` orders equal keys. */
struct heap_rank {
    double key;
    double tie;
};

struct heap {
    struct heap_slot *slots;
    size_t count;
    size_t capacity;
};

void heap_insert(struct heap *heap, struct heap_node *node, struct heap_rank rank);
/* In these three, the node must be in the heap. */
void heap_update(struct heap *heap, struct heap_node *node, struct heap_rank rank);
void heap_remove(struct heap *heap, struct heap_node *node);
struct heap_rank heap_rank_of(const struct heap *heap, const struct heap_node *node);
/* The lowest; NULL when empty. */
struct heap_node *heap_first(const struct heap *heap);
/* Frees the slots, not the nodes, and leaves the heap empty. */
void heap_free(struct heap *heap);

#endif
