/* A bounded table of traffic by name, empty when zeroed, that keeps the names seen most. The caller
 * does the locking. */
#ifndef STRATA_ADMIN_GROUPS_H
#define STRATA_ADMIN_GROUPS_H

#include "admin/transaction.h"

#include <stddef.h>

enum {
    GROUP_TABLE_SIZE = 256,
    TRAFFIC_NAME_SIZE = 96,
};

struct traffic_group {
    char name[TRAFFIC_NAME_SIZE];
    uint64_t requests;
    uint64_t hits;
    uint64_t original_bytes;
    uint64_t hit_original_bytes;
    uint64_t delivered_bytes;
};

struct group_table {
    struct group_place {
        uint64_t hash;
        uint64_t claim; /* 0 for a free place */
    } places[GROUP_TABLE_SIZE];
    struct traffic_group groups[GROUP_TABLE_SIZE];
};

void group_table_add(struct group_table *table, const char *name, size_t length,
                     const struct transaction *transaction);
/* Copies out the groups in use, and returns their count. */
size_t group_table_copy(const struct group_table *table,
                        struct traffic_group groups[GROUP_TABLE_SIZE]);
/* Adds up groups with the same name, sorts them by falling requests, and returns their count. */
size_t groups_merge(struct traffic_group *groups, size_t count);

#endif
