#include "base/recent.h"

#include "base/alloc.h"
#include "base/list.h"
#include "base/table.h"

#include <assert.h>
#include <stdlib.h>

struct item {
    struct table_node node;
    struct list use;
    max_align_t value[];
};

struct recent {
    struct table items;
    struct list by_use; /* least recent first */
    size_t max_count;
    size_t value_size;
    void (*release)(void *value);
};

struct recent *recent_create(size_t max_count, size_t value_size, void (*release)(void *value))
{
    assert(max_count > 0);
    struct recent *map = xmalloc(sizeof *map);
    *map = (struct recent){.max_count = max_count, .value_size = value_size, .release = release};
    list_init(&map->by_use);
    return map;
}

void recent_destroy(struct recent *map)
{
    if (!map)
        return;
    for (void *value = recent_next(map, NULL), *next; value; value = next) {
        next = recent_next(map, value);
        recent_remove(map, value);
    }
    table_free(&map->items);
    free(map);
}

void *recent_find(struct recent *map, uint64_t key)
{
    struct table_node *node = table_find(&map->items, key);
    if (!node)
        return NULL;
    struct item *item = CONTAINER_OF(node, struct item, node);
    list_remove(&item->use);
    list_push_back(&map->by_use, &item->use);
    return item->value;
}

bool recent_has(const struct recent *map, uint64_t key)
{
    return table_find(&map->items, key) != NULL;
}

void *recent_obtain(struct recent *map, uint64_t key)
{
    void *value = recent_find(map, key);
    if (value)
        return value;
    struct item *item = xcalloc(1, sizeof *item + map->value_size);
    item->node.key = key;
    table_insert(&map->items, &item->node);
    list_push_back(&map->by_use, &item->use);
    if (map->items.count > map->max_count)
        recent_remove(map, recent_next(map, NULL));
    return item->value;
}

void recent_remove(struct recent *map, void *value)
{
    struct item *item = CONTAINER_OF(value, struct item, value);
    table_remove(&map->items, &item->node);
    list_remove(&item->use);
    if (map->release)
        map->release(value);
    free(item);
}

size_t recent_count(const struct recent *map)
{
    return map->items.count;
}

void *recent_next(const struct recent *map, void *value)
{
    struct list *next =
        value ? CONTAINER_OF(value, struct item, value)->use.next : map->by_use.next;
    return next == &map->by_use ? NULL : CONTAINER_OF(next, struct item, use)->value;
}
