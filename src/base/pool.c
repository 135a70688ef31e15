#include "base/pool.h"

#include "base/alloc.h"

#include <stdlib.h>
#include <string.h>

enum {
    CHUNK_BYTES = 256 * 1024
};

static void push(void **list, void *block)
{
    memcpy(block, list, sizeof *list);
    *list = block;
}

static void *pop(void **list)
{
    void *block = *list;
    memcpy(list, block, sizeof *list);
    return block;
}

void *pool_take(struct pool *pool, size_t size)
{
    if (pool->spare_items)
        return memset(pop(&pool->spare_items), 0, size);
    char *chunk = xmalloc(CHUNK_BYTES);
    char *first = chunk + sizeof(max_align_t);
    push(&pool->chunks, chunk);
    for (size_t i = (CHUNK_BYTES - sizeof(max_align_t)) / size; i > 1; i--)
        push(&pool->spare_items, first + (i - 1) * size);
    return memset(first, 0, size);
}

void pool_give_back(struct pool *pool, void *item)
{
    push(&pool->spare_items, item);
}

void pool_free(struct pool *pool)
{
    while (pool->chunks)
        free(pop(&pool->chunks));
    pool->spare_items = NULL;
}
