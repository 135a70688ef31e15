#include "tools/sim/numbering.h"

#include "base/alloc.h"

#include <stdbool.h>
#include <stdlib.h>

enum {
    FIRST_CAPACITY = 1024
};

struct numbering_slot {
    uint64_t key;
    uint32_t number;
    bool used;
};

static struct numbering_slot *probe(const struct numbering *map, uint64_t key)
{
    size_t index = key & (map->capacity - 1);
    while (map->slots[index].used && map->slots[index].key != key)
        index = (index + 1) & (map->capacity - 1);
    return &map->slots[index];
}

static void grow(struct numbering *map)
{
    const struct numbering old = *map;
    map->capacity = old.capacity ? old.capacity * 2 : FIRST_CAPACITY;
    map->slots = xcalloc(map->capacity, sizeof *map->slots);
    for (size_t i = 0; i < old.capacity; i++)
        if (old.slots[i].used)
            *probe(map, old.slots[i].key) = old.slots[i];
    free(old.slots);
}

uint32_t *numbering_obtain(struct numbering *map, uint64_t key)
{
    if (map->count >= map->capacity / 4 * 3)
        grow(map);
    struct numbering_slot *slot = probe(map, key);
    if (!slot->used) {
        *slot = (struct numbering_slot){.key = key, .used = true};
        map->count++;
    }
    return &slot->number;
}

uint32_t numbering_find(const struct numbering *map, uint64_t key)
{
    return map->capacity ? probe(map, key)->number : 0;
}

void numbering_free(struct numbering *map)
{
    free(map->slots);
    *map = (struct numbering){0};
}
