#include "proxy/recoding/held_copies.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/list.h"
#include "base/table.h"

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    MOST_HOLDS = 2048,
    HOLD_SHARE_DIVISOR = 4,
    GENERATION_COUNT = 256,
};

struct hold {
    struct table_node node; /* keyed by checksum */
    struct list recency;
    struct object *object;
    int64_t used_ms;
};

struct held_copies {
    uint64_t budget_bytes;
    int64_t hold_ms;
    pthread_mutex_t lock;
    struct table holds;
    struct list recency; /* most recently used first */
    atomic_uint generations[GENERATION_COUNT];
};

struct held_copies *held_copies_create(uint64_t cache_bytes, int64_t hold_ms)
{
    struct held_copies *held = xcalloc(1, sizeof *held);
    held->budget_bytes = cache_bytes / HOLD_SHARE_DIVISOR;
    held->hold_ms = hold_ms;
    pthread_mutex_init(&held->lock, NULL);
    list_init(&held->recency);
    return held;
}

void held_copies_destroy(struct held_copies *held)
{
    held_copies_release(held, "", true);
    assert(!held->holds.count);
    table_free(&held->holds);
    pthread_mutex_destroy(&held->lock);
    free(held);
}

static struct hold *find_hold(const struct held_copies *held, const char *url, uint64_t checksum)
{
    struct hold *hold = (struct hold *)table_find(&held->holds, checksum);
    while (hold && strcmp(hold->object->url, url) != 0)
        hold = (struct hold *)table_find_next(&hold->node);
    return hold;
}

static void drop_hold(struct held_copies *held, struct hold *hold)
{
    table_remove(&held->holds, &hold->node);
    list_remove(&hold->recency);
    object_release(&hold->object);
    free(hold);
}

unsigned held_copies_generation(const struct held_copies *held, uint64_t url_hash)
{
    return held->generations[url_hash % GENERATION_COUNT];
}

static void add_hold(struct held_copies *held, struct object *object, int64_t now_ms)
{
    struct hold *hold = find_hold(held, object->url, object->body->checksum);
    if (hold) {
        list_remove(&hold->recency);
        object_release(&hold->object);
    } else {
        if (held->holds.count == MOST_HOLDS)
            drop_hold(held, CONTAINER_OF(held->recency.previous, struct hold, recency));
        hold = xmalloc(sizeof *hold);
        hold->node.key = object->body->checksum;
        table_insert(&held->holds, &hold->node);
    }
    hold->object = object_retain(object);
    hold->used_ms = now_ms;
    list_push_front(&held->recency, &hold->recency);
}

void held_copies_add(struct held_copies *held, struct object *object, unsigned generation,
                     int64_t now_ms)
{
    assert(object->id.serial && object->representation.form != FORM_ORIGINAL);
    pthread_mutex_lock(&held->lock);
    if (generation == held_copies_generation(held, object->id.url_hash))
        add_hold(held, object, now_ms);
    pthread_mutex_unlock(&held->lock);
}

struct object *held_copies_find(struct held_copies *held, const char *url, uint64_t checksum)
{
    pthread_mutex_lock(&held->lock);
    const struct hold *hold = find_hold(held, url, checksum);
    struct object *object = hold ? object_retain(hold->object) : NULL;
    pthread_mutex_unlock(&held->lock);
    return object;
}

void held_copies_release(struct held_copies *held, const char *url, bool prefix)
{
    const size_t compared = strlen(url) + !prefix;
    pthread_mutex_lock(&held->lock);
    for (size_t i = 0; prefix && i < GENERATION_COUNT; i++)
        held->generations[i]++;
    held->generations[hash_text(url) % GENERATION_COUNT]++;
    for (struct list *node = held->recency.next; node != &held->recency;) {
        struct hold *hold = CONTAINER_OF(node, struct hold, recency);
        node = node->next;
        if (strncmp(hold->object->url, url, compared) == 0)
            drop_hold(held, hold);
    }
    pthread_mutex_unlock(&held->lock);
}

uint64_t held_copies_tick(struct held_copies *held, struct store *store, int64_t now_ms)
{
    uint64_t held_bytes = 0;
    uint64_t disk_bytes = 0;
    pthread_mutex_lock(&held->lock);
    for (struct list *node = held->recency.next; node != &held->recency;) {
        struct hold *hold = CONTAINER_OF(node, struct hold, recency);
        const struct body *body = hold->object->body;
        node = node->next;
        const bool stored = store_contains(store, hold->object->id);
        if (now_ms - hold->used_ms > held->hold_ms ||
            (!stored && held_bytes && held_bytes + body->size > held->budget_bytes)) {
            drop_hold(held, hold);
        } else if (!stored) {
            held_bytes += body->size;
            disk_bytes += body->memory ? 0 : body->size;
        }
    }
    pthread_mutex_unlock(&held->lock);
    return disk_bytes;
}
