#include "store/removals.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/list.h"
#include "base/table.h"
#include "base/ticker.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    IDLE_MS = 60000,
    /* Removing without a pause also keeps the kernel and the disk busy. Under a CPU quota, as in a
     * container or a virtual machine, that gets every thread stopped for the rest of a period. */
    WORK_US = 1000,
    REST_MS = 1,
};

/* It stays listed until its file is gone. Two threads may remove one file, which is harmless,
 * since no name is used twice. */
struct removal {
    struct table_node of_url;
    struct list node;
    uint64_t serial;
    uint64_t bytes;
    uint64_t number;
};

struct removals {
    const struct folders *folders;
    struct ticker *thread;
    pthread_mutex_t lock;
    pthread_cond_t has_removed;
    struct table by_url;
    struct list waiting;
    struct list begun;
    uint64_t added;
    uint64_t bytes;
};

static struct removal *first_of(const struct list *list)
{
    struct list *node = list_first(list);
    return node ? CONTAINER_OF(node, struct removal, node) : NULL;
}

/* With the lock held. */
static uint64_t count_removed(const struct removals *removals)
{
    const struct removal *oldest =
        first_of(list_is_empty(&removals->begun) ? &removals->waiting : &removals->begun);
    return oldest ? oldest->number : removals->added;
}

/* The bytes that it has freed; 0 if nothing is waiting. */
static uint64_t remove_next(struct removals *removals)
{
    pthread_mutex_lock(&removals->lock);
    struct removal *removal = first_of(&removals->waiting);
    if (removal) {
        list_remove(&removal->node);
        list_push_back(&removals->begun, &removal->node);
    }
    pthread_mutex_unlock(&removals->lock);
    if (!removal)
        return 0;
    const uint64_t bytes = removal->bytes;
    folders_remove_file(removals->folders, removal->serial);
    pthread_mutex_lock(&removals->lock);
    list_remove(&removal->node);
    table_remove(&removals->by_url, &removal->of_url);
    removals->bytes -= bytes;
    pthread_cond_broadcast(&removals->has_removed);
    pthread_mutex_unlock(&removals->lock);
    free(removal);
    return bytes ? bytes : 1;
}

/* Frees the list of serials. */
static void remove_listed(const struct removals *removals, struct buffer *found)
{
    const uint64_t *serials = (const void *)found->data;
    for (size_t i = 0; i < found->size / sizeof *serials; i++)
        folders_remove_file(removals->folders, serials[i]);
    buffer_free(found);
}

/* Another thread has taken these on, but may not get a core for a while. */
static void remove_begun(struct removals *removals)
{
    struct buffer found = {0};
    pthread_mutex_lock(&removals->lock);
    for (struct list *node = removals->begun.next; node != &removals->begun; node = node->next)
        buffer_append(&found, &CONTAINER_OF(node, struct removal, node)->serial, sizeof(uint64_t));
    pthread_mutex_unlock(&removals->lock);
    remove_listed(removals, &found);
}

void removals_free_bytes(struct removals *removals, uint64_t bytes)
{
    uint64_t freed = 0;
    for (uint64_t step; freed < bytes && (step = remove_next(removals));)
        freed += step;
    if (freed < bytes)
        remove_begun(removals);
}

void removals_finish(struct removals *removals)
{
    const uint64_t added = removals_totals(removals).added;
    while (removals_totals(removals).removed < added && remove_next(removals))
        continue;
}

void removals_await(struct removals *removals)
{
    pthread_mutex_lock(&removals->lock);
    const uint64_t added = removals->added;
    while (count_removed(removals) < added)
        pthread_cond_wait(&removals->has_removed, &removals->lock);
    pthread_mutex_unlock(&removals->lock);
}

static int64_t remove_some(void *context)
{
    const int64_t until_us = clock_monotonic_us() + WORK_US;
    while (remove_next(context))
        if (clock_monotonic_us() >= until_us)
            return REST_MS;
    return IDLE_MS;
}

struct removals *removals_create(const struct folders *folders)
{
    struct removals *removals = xcalloc(1, sizeof *removals);
    removals->folders = folders;
    pthread_mutex_init(&removals->lock, NULL);
    pthread_cond_init(&removals->has_removed, NULL);
    list_init(&removals->waiting);
    list_init(&removals->begun);
    removals->thread = ticker_start("strata-remove", remove_some, removals);
    return removals;
}

void removals_destroy(struct removals *removals)
{
    ticker_destroy(removals->thread);
    removals_finish(removals);
    table_free(&removals->by_url);
    pthread_cond_destroy(&removals->has_removed);
    pthread_mutex_destroy(&removals->lock);
    free(removals);
}

void removals_add(struct removals *removals, struct object_id id, uint64_t bytes)
{
    struct removal *removal = xmalloc(sizeof *removal);
    *removal = (struct removal){.of_url.key = id.url_hash, .serial = id.serial, .bytes = bytes};
    pthread_mutex_lock(&removals->lock);
    const bool was_idle = list_is_empty(&removals->waiting);
    removal->number = removals->added++;
    removals->bytes += bytes;
    table_insert(&removals->by_url, &removal->of_url);
    list_push_back(&removals->waiting, &removal->node);
    pthread_mutex_unlock(&removals->lock);
    if (was_idle)
        ticker_wake(removals->thread);
}

struct removal_totals removals_totals(struct removals *removals)
{
    pthread_mutex_lock(&removals->lock);
    const struct removal_totals totals = {.added = removals->added,
                                          .removed = count_removed(removals),
                                          .waiting_bytes = removals->bytes};
    pthread_mutex_unlock(&removals->lock);
    return totals;
}

void removals_finish_url(struct removals *removals, uint64_t url_hash)
{
    struct buffer found = {0};
    pthread_mutex_lock(&removals->lock);
    for (const struct table_node *node = table_find(&removals->by_url, url_hash); node;
         node = table_find_next(node))
        buffer_append(&found, &((const struct removal *)node)->serial, sizeof(uint64_t));
    pthread_mutex_unlock(&removals->lock);
    remove_listed(removals, &found);
}
