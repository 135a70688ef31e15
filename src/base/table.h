/* An intrusive hash table of nodes with 64-bit keys, empty when zeroed. Several nodes may have the
 * same key. It grows by splitting one bucket at each insert (linear hashing), so no call takes
 * longer as it fills. The caller owns the nodes and does the locking. */
#ifndef STRATA_BASE_TABLE_H
#define STRATA_BASE_TABLE_H

#include <stddef.h>
#include <stdint.h>

struct table_node {
    struct table_node *next;
    uint64_t key;
};

struct table {
    struct table_node **buckets; /* private: it leads to segments, each as long as all before it */
    size_t bucket_count;
    size_t count;
};

void table_insert(struct table *table, struct table_node *node);
/* The node must be in the table. */
void table_remove(struct table *table, struct table_node *node);
/* A node with this key, then the others with it; NULL when there are no more. */
struct table_node *table_find(const struct table *table, uint64_t key);
struct table_node *table_find_next(const struct table_node *node);
/* Walks all nodes: pass NULL for the first. Take the next before removing the current one. */
struct table_node *table_next(const struct table *table, const struct table_node *node);
/* The first node of a bucket, whose others follow by `next`. A walk from 0 to `bucket_count` may be
 * interrupted by changes: it sees every node that stays at least once. */
struct table_node *table_bucket(const struct table *table, size_t bucket);
/* Frees the buckets, not the nodes, and leaves the table empty. */
void table_free(struct table *table);

#endif
