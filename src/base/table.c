#include "base/table.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <stdlib.h>

enum {
    FIRST_SEGMENT_LOG2 = 6,
    FIRST_BUCKET_COUNT = 1 << FIRST_SEGMENT_LOG2,
};

static unsigned highest_bit(size_t number)
{
    return 63 - (unsigned)__builtin_clzll(number);
}

static size_t segment_of(size_t bucket)
{
    return bucket < FIRST_BUCKET_COUNT ? 0 : highest_bit(bucket) - FIRST_SEGMENT_LOG2 + 1;
}

static struct table_node **link_at(const struct table *table, size_t bucket)
{
    const size_t segment = segment_of(bucket);
    struct table_node **links = (void *)table->buckets[segment];
    return &links[segment ? bucket ^ (size_t)1 << highest_bit(bucket) : bucket];
}

static size_t bucket_of(const struct table *table, uint64_t key)
{
    const size_t half = (size_t)1 << highest_bit(table->bucket_count);
    const size_t bucket = hash_mix(key) & (2 * half - 1);
    return bucket < table->bucket_count ? bucket : bucket - half;
}

static void link_node(struct table *table, struct table_node *node)
{
    struct table_node **link = link_at(table, bucket_of(table, node->key));
    node->next = *link;
    *link = node;
}

static void add_bucket(struct table *table)
{
    const size_t added = table->bucket_count++;
    const size_t half = (size_t)1 << highest_bit(added);
    if (added == half) {
        const size_t segment = segment_of(added);
        table->buckets = xreallocarray(table->buckets, segment + 1, sizeof(struct table_node *));
        table->buckets[segment] = xreallocarray(NULL, half, sizeof(struct table_node *));
    }
    struct table_node **split = link_at(table, added - half);
    struct table_node *node = *split;
    *split = *link_at(table, added) = NULL;
    for (struct table_node *next; node; node = next) {
        next = node->next;
        link_node(table, node);
    }
}

void table_insert(struct table *table, struct table_node *node)
{
    if (!table->buckets) {
        table->buckets = xmalloc(sizeof(struct table_node *));
        table->buckets[0] = xcalloc(FIRST_BUCKET_COUNT, sizeof(struct table_node *));
        table->bucket_count = FIRST_BUCKET_COUNT;
    }
    if (table->count >= table->bucket_count)
        add_bucket(table);
    link_node(table, node);
    table->count++;
}

struct table_node *table_bucket(const struct table *table, size_t bucket)
{
    return *link_at(table, bucket);
}

void table_remove(struct table *table, struct table_node *node)
{
    struct table_node **link = link_at(table, bucket_of(table, node->key));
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
    return table->count ? first_with_key(table_bucket(table, bucket_of(table, key)), key) : NULL;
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
        if (table_bucket(table, i))
            return table_bucket(table, i);
    return NULL;
}

void table_free(struct table *table)
{
    for (size_t i = 0; table->buckets && i <= segment_of(table->bucket_count - 1); i++)
        free(table->buckets[i]);
    free(table->buckets);
    *table = (struct table){0};
}
