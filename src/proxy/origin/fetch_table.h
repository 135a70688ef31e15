/* The fetches in progress, and which requests may share one. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_FETCH_TABLE_H
#define STRATA_PROXY_ORIGIN_FETCH_TABLE_H

#include "base/table.h"
#include "proxy/origin/fetch_types.h"

#include <pthread.h>

enum {
    GENERATION_COUNT = 4096
};

struct fetch_table {
    pthread_mutex_t lock; /* taken before any fetch's */
    struct table listed;  /* the fetches whose responses may yet be stored */
    atomic_uint generations[GENERATION_COUNT];
    atomic_size_t running;
    atomic_size_t in_background; /* those that no client started */
    atomic_size_t left_running;  /* those that a client started, and has left to be stored */
};

void fetch_table_init(struct fetch_table *table);
void fetch_table_free(struct fetch_table *table);

/* Changes whenever a fetch of the URL, or of a few others, stops being there to join. */
unsigned fetch_table_generation(const struct fetch_table *table, uint64_t url_hash);
/* What is being fetched for the URL, or for each that starts with it, will not be stored. */
void fetch_table_forbid_storing(struct fetch_table *table, const char *url, bool prefix);
/* Follows a joinable fetch that already has the byte at `position`, or nearly; false if none has.
 */
bool fetch_table_join_at(struct fetch_table *table, const char *url, uint64_t position,
                         struct reader *reader);
/* Whether there is a fetch that the order could share. */
bool fetch_table_has(struct fetch_table *table, const struct fetch_order *order);

/* Whether another fetch may run that no client waits for. Nothing else bounds their sockets. */
bool fetch_table_has_spare_room(const struct fetch_table *table);

/* The rest are for fetch.c. These two need the table's lock; `reader` may be NULL in both. */
bool fetch_table_join(const struct fetch_table *table, const struct fetch_order *order,
                      struct reader *reader);
void fetch_table_add(struct fetch_table *table, struct fetch *fetch, struct reader *reader);
/* On the fetch's thread with no lock held. No request joins it afterwards. */
void fetch_table_unlist(struct fetch_table *table, struct fetch *fetch);

#endif
