#include "proxy/negotiation/history.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/hash.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    WAYS = 8,
    FEWEST_SETS = 96,
    MOST_SETS = 1 << 18,
    CACHE_BYTES_PER_SET = 256 * 1024,
    /* A file made for a cache of up to this many times the size, or a share of it, is kept. */
    SIZE_TOLERANCE = 4,
    SAVE_INTERVAL_SECONDS = 60,

    /* A slot is 0, or 29 bits of its key, 3 of what it says and 32 of when it was last noted. */
    FACT_SHIFT = 32,
    KEY_SHIFT = 35,
    FACT_MASK = 7,
    /* Any other fact is the media_kind of changed bytes. */
    FACT_READING = MEDIA_OTHER,
};

/* As in the file, in the machine's byte order. Clips are apart, so that the many pictures cannot
 * push them out. */
struct set {
    _Atomic uint64_t clips[WAYS];
    _Atomic uint64_t others[WAYS];
};

struct history {
    struct set *sets;
    size_t set_count;
    int64_t hold_ms;
    int fd;               /* -1 if it is not saved */
    pthread_mutex_t lock; /* for writers */
};

static void remove_pins_of_version_1(const struct store *store)
{
    char *path = store_path(store, "pins");
    unlink(path);
    free(path);
}

/* Leaves `set_count` as the file has it, and returns whether that holds anything. */
static bool open_file(struct history *history, const struct store *store)
{
    char *path = store_path(store, "downloads");
    history->fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    free(path);
    if (history->fd < 0)
        return false;
    const off_t size = lseek(history->fd, 0, SEEK_END);
    const size_t count = size > 0 ? (size_t)size / sizeof(struct set) : 0;
    if (count * sizeof(struct set) == (size_t)size &&
        count <= history->set_count * SIZE_TOLERANCE &&
        count * SIZE_TOLERANCE >= history->set_count) {
        history->set_count = count;
        return true;
    }
    if (ftruncate(history->fd, 0) != 0 ||
        ftruncate(history->fd, (off_t)history_disk_bytes(history)) != 0) {
        close(history->fd);
        history->fd = -1;
    }
    return false;
}

struct history *history_open(struct store *store, uint64_t cache_bytes, int64_t hold_ms)
{
    struct history *history = xmalloc(sizeof *history);
    const uint64_t sets = FEWEST_SETS + cache_bytes / CACHE_BYTES_PER_SET;
    *history = (struct history){
        .set_count = sets < MOST_SETS ? sets : MOST_SETS, .hold_ms = hold_ms, .fd = -1};
    pthread_mutex_init(&history->lock, NULL);
    const bool has_contents = store && open_file(history, store);
    history->sets = xcalloc(history->set_count, sizeof *history->sets);
    if (has_contents)
        file_read_at(history->fd, history->sets, history_disk_bytes(history), 0);
    if (store) {
        remove_pins_of_version_1(store);
        store_set_owner_bytes(store, history_disk_bytes(history));
    }
    return history;
}

void history_close(struct history *history)
{
    if (history->fd >= 0)
        close(history->fd);
    pthread_mutex_destroy(&history->lock);
    free(history->sets);
    free(history);
}

uint64_t history_disk_bytes(const struct history *history)
{
    return history->set_count * sizeof *history->sets;
}

uint64_t history_key(uint64_t url_hash, const char *user_agent)
{
    return user_agent ? hash_bytes(user_agent, strlen(user_agent), url_hash) : url_hash;
}

static uint64_t load(const _Atomic uint64_t *slot)
{
    return atomic_load_explicit(slot, memory_order_relaxed);
}

static unsigned fact_of(uint64_t slot)
{
    return (unsigned)(slot >> FACT_SHIFT) & FACT_MASK;
}

static bool has_lapsed(const struct history *history, uint64_t slot, int64_t now_ms)
{
    return fact_of(slot) == FACT_READING &&
           now_ms - (int64_t)(uint32_t)slot * 1000 > history->hold_ms;
}

static void read_slots(const struct history *history, const _Atomic uint64_t *slots, uint64_t key,
                       int64_t now_ms, struct past *past)
{
    for (size_t i = 0; i < WAYS; i++) {
        const uint64_t slot = load(&slots[i]);
        if (slot >> KEY_SHIFT != key >> KEY_SHIFT || has_lapsed(history, slot, now_ms))
            continue;
        if (fact_of(slot) == FACT_READING)
            past->reads_original = true;
        else
            past->sent_changed = (enum media_kind)fact_of(slot);
    }
}

struct past history_recall(const struct history *history, uint64_t key, int64_t now_ms)
{
    const struct set *set = &history->sets[key % history->set_count];
    /* Slots fill in order, and none is ever emptied. */
    struct past past = {.may_have_forgotten = load(&set->others[WAYS - 1]) != 0};
    read_slots(history, set->clips, key, now_ms, &past);
    read_slots(history, set->others, key, now_ms, &past);
    return past;
}

/* The slot that says the same, or else the one to give up for it. */
static _Atomic uint64_t *slot_for(const struct history *history, _Atomic uint64_t *slots,
                                  uint64_t wanted, int64_t now_ms)
{
    _Atomic uint64_t *oldest = slots;
    uint32_t oldest_s = UINT32_MAX;
    for (size_t i = 0; i < WAYS; i++) {
        const uint64_t slot = load(&slots[i]);
        if (slot >> FACT_SHIFT == wanted >> FACT_SHIFT)
            return &slots[i];
        const uint32_t noted_s = has_lapsed(history, slot, now_ms) ? 0 : (uint32_t)slot;
        if (noted_s < oldest_s) {
            oldest = &slots[i];
            oldest_s = noted_s;
        }
    }
    return oldest;
}

static bool is_saved_as(uint64_t slot, uint64_t wanted)
{
    return slot >> FACT_SHIFT == wanted >> FACT_SHIFT &&
           (uint32_t)slot / SAVE_INTERVAL_SECONDS == (uint32_t)wanted / SAVE_INTERVAL_SECONDS;
}

static void note(struct history *history, uint64_t key, unsigned fact, int64_t now_ms)
{
    struct set *set = &history->sets[key % history->set_count];
    const bool is_clip = fact == FACT_READING || fact == MEDIA_VIDEO || fact == MEDIA_AUDIO;
    _Atomic uint64_t *slots = is_clip ? set->clips : set->others;
    const uint64_t wanted =
        key >> KEY_SHIFT << KEY_SHIFT | (uint64_t)fact << FACT_SHIFT | (uint32_t)(now_ms / 1000);
    if (load(slot_for(history, slots, wanted, now_ms)) == wanted)
        return;
    pthread_mutex_lock(&history->lock);
    _Atomic uint64_t *slot = slot_for(history, slots, wanted, now_ms);
    if (!is_saved_as(atomic_exchange(slot, wanted), wanted) && history->fd >= 0)
        file_write_at(history->fd, (struct span){(const uint8_t *)&wanted, sizeof wanted},
                      (uint64_t)((const char *)slot - (const char *)history->sets));
    pthread_mutex_unlock(&history->lock);
}

void history_note_changed(struct history *history, uint64_t key, enum media_kind kind,
                          int64_t now_ms)
{
    note(history, key, kind, now_ms);
}

void history_note_reading(struct history *history, uint64_t key, int64_t now_ms)
{
    note(history, key, FACT_READING, now_ms);
}
