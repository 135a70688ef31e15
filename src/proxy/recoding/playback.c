#include "proxy/recoding/playback.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/list.h"
#include "base/table.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    WAYS = 4,
    PASSING_SETS = 1 << 15,
    FEWEST_DURABLE_SETS = 128,
    MOST_DURABLE_SETS = 1 << 18,
    CACHE_BYTES_PER_DURABLE_SET = 256 * 1024,
    SAVE_INTERVAL_SECONDS = 60,
    MOST_HOLDS = 2048,
    HOLD_SHARE_DIVISOR = 4,
};

/* As stored in the pins file, in the machine's byte order. */
struct pin_slot {
    uint64_t key;
    uint64_t representation;
    uint32_t used_s;
    uint8_t kind;
    uint8_t playing;
    uint8_t unused[2];
};

struct pin_table {
    struct pin_slot *slots;
    size_t set_count;
    int fd; /* -1 if it is not saved */
};

struct hold {
    struct table_node node; /* keyed by checksum */
    struct list recency;
    struct object *object;
    int64_t used_ms;
};

struct playback {
    struct store *store;
    uint64_t hold_budget;
    int64_t hold_ms;

    pthread_mutex_t pin_lock;
    /* Apart, so that the many pictures cannot push out the pins of the few videos. */
    struct pin_table durable;
    struct pin_table passing;

    pthread_mutex_t hold_lock;
    struct table holds;
    struct list recency; /* most recently used first */
};

static struct pin_table make_table(size_t set_count)
{
    return (struct pin_table){xcalloc(set_count * WAYS, sizeof(struct pin_slot)), set_count, -1};
}

static size_t table_bytes(const struct pin_table *table)
{
    return table->set_count * WAYS * sizeof *table->slots;
}

/* A file of another size was made for another cache size, and its pins would not be found. */
static void load_table(struct pin_table *table, struct store *store)
{
    char *path = store_path(store, "pins");
    const off_t size = (off_t)table_bytes(table);
    table->fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    free(path);
    if (table->fd < 0 || (lseek(table->fd, 0, SEEK_END) == size &&
                          file_read_at(table->fd, table->slots, table_bytes(table), 0)))
        return;
    if (ftruncate(table->fd, 0) != 0 || ftruncate(table->fd, size) != 0) {
        close(table->fd);
        table->fd = -1;
    }
}

struct playback *playback_create(struct store *store, uint64_t cache_bytes, int64_t hold_ms)
{
    struct playback *playback = xcalloc(1, sizeof *playback);
    const uint64_t sets = FEWEST_DURABLE_SETS + cache_bytes / CACHE_BYTES_PER_DURABLE_SET;
    playback->store = store;
    playback->hold_budget = cache_bytes / HOLD_SHARE_DIVISOR;
    playback->hold_ms = hold_ms;
    playback->durable = make_table(sets < MOST_DURABLE_SETS ? sets : MOST_DURABLE_SETS);
    playback->passing = make_table(PASSING_SETS);
    pthread_mutex_init(&playback->pin_lock, NULL);
    pthread_mutex_init(&playback->hold_lock, NULL);
    list_init(&playback->recency);
    if (store) {
        load_table(&playback->durable, store);
        store_set_owner_bytes(store, table_bytes(&playback->durable));
    }
    return playback;
}

void playback_destroy(struct playback *playback)
{
    playback_release(playback, "", true);
    table_free(&playback->holds);
    if (playback->durable.fd >= 0)
        close(playback->durable.fd);
    free(playback->durable.slots);
    free(playback->passing.slots);
    free(playback);
}

static bool is_playing(const struct playback *playback, const struct pin_slot *slot, int64_t now_ms)
{
    return slot->playing && now_ms - (int64_t)slot->used_s * 1000 <= playback->hold_ms;
}

/* The key's slot, or else the one to give up for it. */
static struct pin_slot *slot_for(const struct pin_table *table, uint64_t key)
{
    struct pin_slot *set = &table->slots[key % table->set_count * WAYS];
    struct pin_slot *oldest = set;
    for (struct pin_slot *slot = set; slot < set + WAYS; slot++) {
        if (slot->key == key)
            return slot;
        if (slot->used_s < oldest->used_s)
            oldest = slot;
    }
    return oldest;
}

bool playback_find(struct playback *playback, uint64_t key, int64_t now_ms, struct pin *pin)
{
    pthread_mutex_lock(&playback->pin_lock);
    const struct pin_slot *slot = slot_for(&playback->durable, key);
    if (slot->key != key)
        slot = slot_for(&playback->passing, key);
    const bool found = slot->key == key;
    if (found)
        *pin = (struct pin){slot->representation, (enum pin_kind)slot->kind,
                            is_playing(playback, slot, now_ms)};
    pthread_mutex_unlock(&playback->pin_lock);
    return found;
}

void playback_pin(struct playback *playback, uint64_t key, struct pin pin, bool durable,
                  int64_t now_ms)
{
    pthread_mutex_lock(&playback->pin_lock);
    const struct pin_table *table = &playback->durable;
    struct pin_slot *slot = slot_for(table, key);
    if (!durable && slot->key != key) {
        table = &playback->passing;
        slot = slot_for(table, key);
    }
    const struct pin_slot old = *slot;
    const bool same = old.key == key && old.representation == pin.representation;
    *slot =
        (struct pin_slot){.key = key,
                          .representation = pin.representation,
                          .used_s = (uint32_t)(now_ms / 1000),
                          .kind = (uint8_t)pin.kind,
                          .playing = pin.playing || (same && is_playing(playback, &old, now_ms))};
    if (table->fd >= 0 &&
        (!same || old.playing != slot->playing ||
         old.used_s / SAVE_INTERVAL_SECONDS != slot->used_s / SAVE_INTERVAL_SECONDS))
        file_write_at(table->fd, (struct span){(const uint8_t *)slot, sizeof *slot},
                      (size_t)(slot - table->slots) * sizeof *slot);
    pthread_mutex_unlock(&playback->pin_lock);
}

static struct hold *find_hold(const struct playback *playback, const char *url, uint64_t checksum)
{
    struct hold *hold = (struct hold *)table_find(&playback->holds, checksum);
    while (hold && strcmp(hold->object->url, url) != 0)
        hold = (struct hold *)table_find_next(&hold->node);
    return hold;
}

static void drop_hold(struct playback *playback, struct hold *hold)
{
    table_remove(&playback->holds, &hold->node);
    list_remove(&hold->recency);
    object_release(&hold->object);
    free(hold);
}

void playback_hold(struct playback *playback, struct object *object, int64_t now_ms)
{
    pthread_mutex_lock(&playback->hold_lock);
    struct hold *hold = find_hold(playback, object->url, object->body->checksum);
    if (hold) {
        list_remove(&hold->recency);
        object_release(&hold->object);
    } else {
        if (playback->holds.count == MOST_HOLDS)
            drop_hold(playback, CONTAINER_OF(playback->recency.previous, struct hold, recency));
        hold = xmalloc(sizeof *hold);
        hold->node.key = object->body->checksum;
        table_insert(&playback->holds, &hold->node);
    }
    hold->object = object_retain(object);
    hold->used_ms = now_ms;
    list_push_front(&playback->recency, &hold->recency);
    pthread_mutex_unlock(&playback->hold_lock);
}

struct object *playback_held(struct playback *playback, const char *url, uint64_t representation)
{
    pthread_mutex_lock(&playback->hold_lock);
    const struct hold *hold = find_hold(playback, url, representation);
    struct object *object = hold ? object_retain(hold->object) : NULL;
    pthread_mutex_unlock(&playback->hold_lock);
    return object;
}

void playback_release(struct playback *playback, const char *url, bool prefix)
{
    const size_t compared = strlen(url) + !prefix;
    pthread_mutex_lock(&playback->hold_lock);
    for (struct list *node = playback->recency.next; node != &playback->recency;) {
        struct hold *hold = CONTAINER_OF(node, struct hold, recency);
        node = node->next;
        if (strncmp(hold->object->url, url, compared) == 0)
            drop_hold(playback, hold);
    }
    pthread_mutex_unlock(&playback->hold_lock);
}

void playback_tick(struct playback *playback, int64_t now_ms)
{
    uint64_t held_bytes = 0;
    uint64_t disk_bytes = table_bytes(&playback->durable);
    pthread_mutex_lock(&playback->hold_lock);
    for (struct list *node = playback->recency.next; node != &playback->recency;) {
        struct hold *hold = CONTAINER_OF(node, struct hold, recency);
        const struct body *body = hold->object->body;
        node = node->next;
        const bool stored = playback->store && store_contains(playback->store, hold->object->id);
        if (now_ms - hold->used_ms > playback->hold_ms ||
            (!stored && held_bytes && held_bytes + body->size > playback->hold_budget)) {
            drop_hold(playback, hold);
        } else if (!stored) {
            held_bytes += body->size;
            disk_bytes += body->memory ? 0 : body->size;
        }
    }
    pthread_mutex_unlock(&playback->hold_lock);
    if (playback->store)
        store_set_owner_bytes(playback->store, disk_bytes);
}
