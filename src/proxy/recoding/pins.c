#include "proxy/recoding/pins.h"

#include "base/alloc.h"
#include "base/file.h"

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

struct playback {
    int64_t hold_ms;

    pthread_mutex_t pin_lock;
    /* Apart, so that the many pictures cannot push out the pins of the few videos. */
    struct pin_table durable;
    struct pin_table passing;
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
    playback->hold_ms = hold_ms;
    playback->durable = make_table(sets < MOST_DURABLE_SETS ? sets : MOST_DURABLE_SETS);
    playback->passing = make_table(PASSING_SETS);
    pthread_mutex_init(&playback->pin_lock, NULL);
    if (store) {
        load_table(&playback->durable, store);
        store_set_owner_bytes(store, table_bytes(&playback->durable));
    }
    return playback;
}

void playback_destroy(struct playback *playback)
{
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

uint64_t playback_disk_bytes(const struct playback *playback)
{
    return table_bytes(&playback->durable);
}
