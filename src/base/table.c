#include "base/table.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <stdlib.h>

enum {
    FIRST_BUCKET_COUNT = 64
};

static size_t bucket_of(const struct table *table, uint64_t key)
{
    return hash_mix(key) & (table->bucket_count - 1);
}

static void link_node(struct table *table, struct table_node *node)
{
    struct table_node **bucket = &table->buckets[bucket_of(table, node->key)];
    node->next = *bucket;
    *bucket = node;
}

static void grow(struct table *table)
{
    const struct table old = *table;
    table->bucket_count = old.bucket_count ? old.bucket_count * 2 : FIRST_BUCKET_COUNT;
    table->buckets = xcalloc(table->bucket_count, sizeof(struct table_node *));
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (struct table_node *node = old.buckets[i], *next; node; node = next) {
            next = node->next;
            link_node(table, node);
        }
    }
    free(old.buckets);
}

void table_insert(struct table *table, struct table_node *node)
{
    if (table->count >= table->bucket_count)
        grow(table);
    link_node(table, node);
    table->count++;
}

void table_remove(struct table *table, struct table_node *node)
{
    struct table_node **link = &table->buckets[bucket_of(table, node->key)];
    while (*link != node)
        link = &(*link)->next;
    *link = node->next;
    table->count--;
}

static struct table_node *first_with_key(struct table_node *node, uint64_t key)
{
    while (node && node->key != key)
        node = node->next;
    return node;
}

struct table_node *table_find(const struct table *table, uint64_t key)
{
    return table->count ? first_with_key(table->buckets[bucket_of(table, key)], key) : NULL;
}

struct table_node *table_find_next(const struct table_node *node)
{
    return first_with_key(node->next, node->key);
}

struct table_node *table_next(const struct table *table, const struct table_node *node)
{
    if (node && node->next)
        return node->next;
    for (size_t i = node ? bucket_of(table, node->key) + 1 : 0; i < table->bucket_count; i++)
        if (table->buckets[i])
            return table->buckets[i];
    return NULL;
}

void table_free(struct table *table)
{
    free(table->buckets);
    *table = (struct table){0};
}
