#include "base/heap.h"

#include "base/alloc.h"

#include <stdbool.h>
#include <stdlib.h>

enum {
    /* Four children halve the depth, and so the cache misses, of a binary heap. */
    CHILDREN = 4,
    FIRST_CAPACITY = 16,
};

struct heap_slot {
    struct heap_rank rank;
    struct heap_node *node;
};

static bool precedes(struct heap_rank a, struct heap_rank b)
{
    return a.key < b.key || (a.key == b.key && a.tie < b.tie);
}

static void place(struct heap *heap, size_t index, struct heap_slot slot)
{
    heap->slots[index] = slot;
    slot.node->index = (uint32_t)index;
}

static size_t lowest_child(const struct heap *heap, size_t parent)
{
    const size_t first = parent * CHILDREN + 1;
    size_t lowest = first;
    for (size_t i = first + 1; i < first + CHILDREN && i < heap->count; i++)
        if (precedes(heap->slots[i].rank, heap->slots[lowest].rank))
            lowest = i;
    return lowest;
}

/* Moves the hole at `index` up or down to where `slot` belongs, and fills it. */
static void settle(struct heap *heap, size_t index, struct heap_slot slot)
{
    while (index > 0 && precedes(slot.rank, heap->slots[(index - 1) / CHILDREN].rank)) {
        place(heap, index, heap->slots[(index - 1) / CHILDREN]);
        index = (index - 1) / CHILDREN;
    }
    for (;;) {
        const size_t child = lowest_child(heap, index);
        if (child >= heap->count || !precedes(heap->slots[child].rank, slot.rank))
            break;
        place(heap, index, heap->slots[child]);
        index = child;
    }
    place(heap, index, slot);
}

void heap_insert(struct heap *heap, struct heap_node *node, struct heap_rank rank)
{
    if (heap->count == heap->capacity) {
        heap->capacity = heap->capacity ? heap->capacity * 2 : FIRST_CAPACITY;
        heap->slots = xreallocarray(heap->slots, heap->capacity, sizeof *heap->slots);
    }
    settle(heap, heap->count++, (struct heap_slot){rank, node});
}

void heap_update(struct heap *heap, struct heap_node *node, struct heap_rank rank)
{
    settle(heap, node->index, (struct heap_slot){rank, node});
}

void heap_remove(struct heap *heap, struct heap_node *node)
{
    if (node->index != --heap->count)
        settle(heap, node->index, heap->slots[heap->count]);
}

struct heap_rank heap_rank_of(const struct heap *heap, const struct heap_node *node)
{
    return heap->slots[node->index].rank;
}

struct heap_node *heap_first(const struct heap *heap)
{
    return heap->count ? heap->slots[0].node : NULL;
}

void heap_free(struct heap *heap)
{
    free(heap->slots);
    *heap = (struct heap){0};
}
