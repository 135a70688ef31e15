#include "consistency/invalidation_times.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <stdatomic.h>

enum {
    SLOT_COUNT = 1 << 16
};

struct invalidation_times {
    _Atomic int64_t noted_ms[SLOT_COUNT];
};

struct invalidation_times *invalidation_times_create(void)
{
    return xcalloc(1, sizeof(struct invalidation_times));
}

static size_t slot_of(enum notice_kind kind, const char *url, size_t length)
{
    return hash_bytes(url, length, kind) % SLOT_COUNT;
}

void invalidation_times_note(struct invalidation_times *times, enum notice_kind kind,
                             const char *url, int64_t now_ms)
{
    size_t length = kind == NOTICE_OBJECT ? strlen(url) : directory_length(url);
    _Atomic int64_t *noted_ms = &times->noted_ms[slot_of(kind, url, length)];
    int64_t seen_ms = *noted_ms;
    while (seen_ms < now_ms && !atomic_compare_exchange_weak(noted_ms, &seen_ms, now_ms))
        continue;
}

static bool noted_since(const struct invalidation_times *times, size_t slot, int64_t requested_ms)
{
    return times->noted_ms[slot] >= requested_ms;
}

bool recalled_since(const struct invalidation_times *times, const char *url, int64_t asked_ms)
{
    return noted_since(times, slot_of(NOTICE_RECALL, url, directory_length(url)), asked_ms);
}

bool invalidated_since(const struct invalidation_times *times, const char *url,
                       int64_t requested_ms)
{
    size_t directory = directory_length(url);
    if (noted_since(times, slot_of(NOTICE_OBJECT, url, strlen(url)), requested_ms) ||
        noted_since(times, slot_of(NOTICE_DOUBT, url, directory), requested_ms))
        return true;
    for (size_t length = 0; length <= directory; length++)
        if ((length == 0 || url[length - 1] == '/') &&
            noted_since(times, slot_of(NOTICE_PREFIX, url, length), requested_ms))
            return true;
    return false;
}
