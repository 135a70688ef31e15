#include "admin/groups.h"

#include "base/hash.h"

#include <stdlib.h>
#include <string.h>

enum {
    WAYS = 8
};

/* Each request strengthens its name's claim to a place, and each stranger wears down the weakest
 * claim of its set, so a scan of one-off names cannot push out a busy one (Misra and Gries). */
static struct traffic_group *find_group(struct group_table *table, const char *name, size_t length)
{
    const uint64_t hash = hash_bytes(name, length, 0);
    const size_t first = hash % (GROUP_TABLE_SIZE / WAYS) * WAYS;
    size_t weakest = first;
    for (size_t i = first; i < first + WAYS; i++) {
        if (table->places[i].hash == hash && table->places[i].claim) {
            table->places[i].claim++;
            return &table->groups[i];
        }
        if (table->places[i].claim < table->places[weakest].claim)
            weakest = i;
    }
    if (table->places[weakest].claim > 1) {
        table->places[weakest].claim--;
        return NULL;
    }
    table->places[weakest] = (struct group_place){.hash = hash, .claim = 1};
    struct traffic_group *group = &table->groups[weakest];
    *group = (struct traffic_group){0};
    memcpy(group->name, name, length < TRAFFIC_NAME_SIZE ? length : TRAFFIC_NAME_SIZE - 1);
    return group;
}

void group_table_add(struct group_table *table, const char *name, size_t length,
                     const struct transaction *transaction)
{
    struct traffic_group *group = find_group(table, name, length);
    if (!group)
        return;
    group->requests++;
    group->original_bytes += transaction->original_bytes;
    group->delivered_bytes += transaction->delivered_bytes;
    if (outcome_is_hit(transaction->outcome)) {
        group->hits++;
        group->hit_original_bytes += transaction->original_bytes;
    }
}

size_t group_table_copy(const struct group_table *table,
                        struct traffic_group groups[GROUP_TABLE_SIZE])
{
    size_t count = 0;
    for (size_t i = 0; i < GROUP_TABLE_SIZE; i++)
        if (table->places[i].claim)
            groups[count++] = table->groups[i];
    return count;
}

static int by_name(const void *left, const void *right)
{
    const struct traffic_group *a = left;
    const struct traffic_group *b = right;
    return strcmp(a->name, b->name);
}

static int by_falling_requests(const void *left, const void *right)
{
    const struct traffic_group *a = left;
    const struct traffic_group *b = right;
    if (a->requests == b->requests)
        return by_name(a, b);
    return a->requests > b->requests ? -1 : 1;
}

size_t groups_merge(struct traffic_group *groups, size_t count)
{
    qsort(groups, count, sizeof *groups, by_name);
    size_t distinct = 0;
    for (const struct traffic_group *next = groups; next < groups + count; next++) {
        if (distinct == 0 || by_name(&groups[distinct - 1], next) != 0) {
            groups[distinct++] = *next;
            continue;
        }
        struct traffic_group *sum = &groups[distinct - 1];
        sum->requests += next->requests;
        sum->hits += next->hits;
        sum->original_bytes += next->original_bytes;
        sum->hit_original_bytes += next->hit_original_bytes;
        sum->delivered_bytes += next->delivered_bytes;
    }
    qsort(groups, distinct, sizeof *groups, by_falling_requests);
    return distinct;
}
