#include "consistency/doubts.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <stdatomic.h>

enum {
    SLOT_COUNT = 1 << 16
};

struct doubts {
    _Atomic int64_t raised_ms[SLOT_COUNT];
};

struct doubts *doubts_create(void)
{
    return xcalloc(1, sizeof(struct doubts));
}

static size_t slot_of(enum notice_kind kind, const char *url, size_t length)
{
    return hash_bytes(url, length, kind) % SLOT_COUNT;
}

void doubts_raise(struct doubts *doubts, enum notice_kind kind, const char *url, int64_t now_ms)
{
    size_t length = kind == NOTICE_OBJECT ? strlen(url) : directory_length(url);
    doubts->raised_ms[slot_of(kind, url, length)] = now_ms;
}

static bool is_raised(const struct doubts *doubts, size_t slot, int64_t requested_ms)
{
    return doubts->raised_ms[slot] >= requested_ms;
}

bool doubts_apply(const struct doubts *doubts, const char *url, int64_t requested_ms)
{
    size_t directory = directory_length(url);
    if (is_raised(doubts, slot_of(NOTICE_OBJECT, url, strlen(url)), requested_ms) ||
        is_raised(doubts, slot_of(NOTICE_DOUBT, url, directory), requested_ms))
        return true;
    for (size_t length = 0; length <= directory; length++)
        if ((length == 0 || url[length - 1] == '/') &&
            is_raised(doubts, slot_of(NOTICE_PREFIX, url, length), requested_ms))
            return true;
    return false;
}
