#include "cache_rig.h"

#include "base/alloc.h"

#include <check.h>
#include <stdlib.h>
#include <string.h>

enum {
    LETTERS = 26,
    DEFAULT_SIZE = 10,
};

static void note(struct rig *rig, const struct cache_entry *entry, char first_letter)
{
    buffer_append_byte(&rig->log, (uint8_t)(first_letter + (entry - rig->entries) % LETTERS));
}

static void evict(void *owner, struct cache_entry *entry)
{
    struct rig *rig = owner;
    if (!rig->cached[entry - rig->entries])
        ck_abort_msg("evicted an entry that is not cached");
    rig->cached[entry - rig->entries] = false;
    note(rig, entry, 'a');
}

struct recode_result rig_next_rung(const struct cache_entry *entry, enum recode_depth depth)
{
    const uint64_t floor_size = entry->original_size * 4 / 10;
    if (depth == RECODE_ONE_STEP && entry->size == entry->original_size)
        return (struct recode_result){entry->original_size * 7 / 10, floor_size, 0.98};
    return (struct recode_result){floor_size, floor_size, 0.94};
}

static enum recode_answer recode(void *owner, struct cache_entry *entry, enum recode_depth depth,
                                 struct recode_result *result)
{
    struct rig *rig = owner;
    if (entry->recoding || !entry->recodable)
        ck_abort_msg("asked to recode an entry that is being recoded or cannot be");
    if (rig->workers && cache_totals(rig->cache)->pending_recodes >= rig->workers)
        return RECODE_BUSY;
    *result = rig_next_rung(entry, depth);
    if (result->size >= entry->size)
        return RECODE_IMPOSSIBLE;
    note(rig, entry, 'A');
    return rig->workers ? RECODE_STARTED : RECODE_DONE;
}

struct rig *rig_create(struct cache_options options)
{
    struct rig *rig = xcalloc(1, sizeof *rig);
    char error[CACHE_ERROR_SIZE];
    options.knows_future = true;
    rig->cache = cache_create(&options, &(struct cache_hooks){rig, evict, recode}, error);
    ck_assert_msg(rig->cache, "%s", error);
    return rig;
}

void rig_destroy(struct rig *rig)
{
    cache_destroy(rig->cache);
    buffer_free(&rig->log);
    free(rig);
}

bool rig_request(struct rig *rig, size_t object, uint64_t size, float fetch_ms)
{
    struct cache_entry *entry = &rig->entries[object];
    if (rig->cached[object]) {
        rig->restores_asked += cache_hit(rig->cache, entry, rig->now_ms);
        return true;
    }
    rig->misses++;
    *entry = (struct cache_entry){
        .node.key = object,
        .identity = object,
        .size = size,
        .original_size = size,
        .server = (uint32_t)object,
        .first_byte_ms = fetch_ms / 2,
        .fetch_ms = fetch_ms,
        .kind = rig->photos ? ENTRY_JPEG : ENTRY_OTHER,
        .recodable = rig->photos,
    };
    cache_miss(rig->cache, object, rig->now_ms);
    rig->cached[object] = cache_admits(rig->cache, entry, rig->now_ms) &&
                          cache_insert(rig->cache, entry, rig->now_ms);
    return false;
}

static uint64_t requests_until(const char *rest, char letter)
{
    uint64_t distance = 0;
    for (; *rest; rest++) {
        if (*rest < 'a' || *rest > 'z')
            continue;
        distance++;
        if (*rest == letter)
            return distance;
    }
    return UINT64_MAX;
}

static double number_after(const char *word, char sign, double otherwise)
{
    const char *found = memchr(word, sign, strcspn(word, " "));
    return found ? strtod(found + 1, NULL) : otherwise;
}

static void run_word(struct rig *rig, const char *word)
{
    if (word[0] == '!') {
        cache_set_capacity(rig->cache, 0, rig->now_ms);
        return;
    }
    if (word[0] == '+') {
        rig->now_ms += (int64_t)number_after(word, '+', 0) * 1000;
        cache_tick(rig->cache, rig->now_ms);
        return;
    }
    const size_t object = (size_t)(word[0] - 'a');
    if (word[1] == '<') {
        cache_add_html_references(rig->cache, &rig->entries[object],
                                  (int)number_after(word, '<', 0));
        return;
    }
    cache_foresee(rig->cache, requests_until(word + 1, word[0]));
    rig_request(rig, object, (uint64_t)number_after(word, ':', DEFAULT_SIZE),
                (float)number_after(word, '@', 1));
}

const char *rig_run(struct rig *rig, const char *script)
{
    for (const char *word = script; *word; word += strspn(word, " ")) {
        run_word(rig, word);
        word += strcspn(word, " ");
    }
    return buffer_text(&rig->log);
}

void rig_check_totals(const struct rig *rig)
{
    const struct cache_totals *totals = cache_totals(rig->cache);
    struct cache_totals sums = *totals;
    sums.objects = sums.stored_bytes = sums.original_bytes = 0;
    sums.recoded_objects = sums.pending_recodes = sums.pending_savings = 0;
    for (size_t i = 0; i < RIG_OBJECTS; i++) {
        const struct cache_entry *entry = &rig->entries[i];
        if (cache_find(rig->cache, i) != (rig->cached[i] ? entry : NULL))
            ck_abort_msg("the index is wrong about object %zu", i);
        if (!rig->cached[i])
            continue;
        sums.objects++;
        sums.stored_bytes += entry->size;
        sums.original_bytes += entry->original_size;
        sums.recoded_objects += entry->size < entry->original_size;
        sums.pending_recodes += entry->recoding;
        sums.pending_savings += entry->expected_savings;
    }
    /* A passing ck_assert costs a system call, and this runs after every operation. */
    if (memcmp(&sums, totals, sizeof sums) != 0)
        ck_abort_msg("the totals are not the sums over the entries");
    if (totals->objects && totals->stored_bytes + totals->reserved_bytes > totals->capacity)
        ck_abort_msg("the cache is over its capacity");
}
