#include "policies/shared/ghosts.h"

#include "base/recent.h"

enum {
    GHOSTS_PER_OBJECT = 4,
    SPARE_GHOSTS = 4096,
};

static void forget(struct ghosts *ghosts, uint64_t *size)
{
    ghosts->bytes -= *size;
    recent_remove(ghosts->sizes, size);
}

void ghosts_start(struct ghosts *ghosts)
{
    *ghosts = (struct ghosts){.sizes = recent_create(SIZE_MAX, sizeof(uint64_t), NULL)};
}

void ghosts_stop(struct ghosts *ghosts)
{
    recent_destroy(ghosts->sizes);
}

void ghosts_add(struct ghosts *ghosts, const struct cache_entry *entry)
{
    uint64_t *size = recent_obtain(ghosts->sizes, entry->identity);
    ghosts->bytes += entry_size(entry) - *size;
    *size = entry_size(entry);
}

bool ghosts_take(struct ghosts *ghosts, uint64_t identity)
{
    uint64_t *size = recent_find(ghosts->sizes, identity);
    if (!size)
        return false;
    forget(ghosts, size);
    return true;
}

void ghosts_trim(struct ghosts *ghosts, const struct cache_view *cache, double max_bytes)
{
    const uint64_t max_count = cache->objects * GHOSTS_PER_OBJECT + SPARE_GHOSTS;
    while (recent_count(ghosts->sizes) > max_count ||
           (ghosts->bytes && (double)ghosts->bytes > max_bytes))
        forget(ghosts, recent_next(ghosts->sizes, NULL));
}
