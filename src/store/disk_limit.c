#include "store/disk_limit.h"

#include "base/log.h"
#include "base/numbers.h"

#include <inttypes.h>

enum {
    /* What is left free, for the index and for other programs. */
    SPARE_DIVISOR = 32,
    MOST_SPARE_BYTES = 64 << 20,
    FEWEST_SPARE_FILES = 8,
    MOST_SPARE_FILES = 4096,
    /* A smaller change is taken for the noise of measuring a cache that is in use. */
    NOISE_DIVISOR = 100,
    /* Some file systems show freed space only seconds later, and must not cost the whole cache. */
    LOWERING_PAUSE_MS = 5000,
    /* A quota may have been raised by then. */
    REFUSAL_MEMORY_MS = 10 * 60 * 1000,
};

static uint64_t spare_bytes(const struct volume *volume)
{
    return smaller(volume->bytes / SPARE_DIVISOR, MOST_SPARE_BYTES);
}

static uint64_t spare_files(const struct volume *volume)
{
    return smaller(FEWEST_SPARE_FILES + volume->files / SPARE_DIVISOR, MOST_SPARE_FILES);
}

/* The objects to come are taken to be as large as those so far, once those are half of all. */
static uint64_t limit_by_files(const struct disk_use *use)
{
    const struct volume *volume = &use->volume;
    if (!volume->files || !use->files || volume->free_files > use->files + spare_files(volume))
        return UINT64_MAX;
    const uint64_t files = excess_over(use->files + volume->free_files, spare_files(volume));
    return (uint64_t)((double)use->bytes * (double)files / (double)use->files);
}

/* As under a quota, of which the volume's figures say nothing. */
static uint64_t limit_by_refusal(struct disk_limit *limit, const struct disk_use *use,
                                 int64_t now_ms)
{
    const struct volume *volume = &use->volume;
    const bool seems_roomy = volume->free_bytes > use->bytes / 2 + MOST_SPARE_BYTES &&
                             (!volume->files || volume->free_files > MOST_SPARE_FILES);
    if (use->was_refused && seems_roomy) {
        limit->refused_bytes = use->bytes;
        limit->refused_ms = now_ms;
    }
    return limit->refused_bytes && now_ms - limit->refused_ms < REFUSAL_MEMORY_MS
               ? limit->refused_bytes - limit->refused_bytes / SPARE_DIVISOR
               : UINT64_MAX;
}

uint64_t disk_limit_update(struct disk_limit *limit, const struct disk_use *use, int64_t now_ms)
{
    const struct volume *volume = &use->volume;
    uint64_t bytes = smaller(limit_by_files(use), limit_by_refusal(limit, use, now_ms));
    if (volume->bytes)
        bytes = smaller(bytes, excess_over(use->bytes + volume->free_bytes, spare_bytes(volume)));
    if (bytes >= use->wanted_bytes)
        bytes = UINT64_MAX;
    if (bytes / 4 * 3 < use->bytes && !limit->has_warned) {
        log_warning("the disk or its inodes run out before cache-size is reached, so the cache "
                    "keeps to %" PRIu64 " bytes for now",
                    bytes);
        limit->has_warned = true;
    }
    const uint64_t before = limit->is_set ? limit->bytes : UINT64_MAX;
    const bool evicts = bytes < before && bytes / 10 * 9 < use->bytes;
    if (!use->was_refused && before != UINT64_MAX && bytes != UINT64_MAX &&
        excess_over(bytes, before) + excess_over(before, bytes) <= before / NOISE_DIVISOR)
        return before;
    if (evicts && limit->lowered_ms && now_ms - limit->lowered_ms < LOWERING_PAUSE_MS)
        return before;
    if (evicts)
        limit->lowered_ms = now_ms;
    limit->is_set = true;
    return limit->bytes = bytes;
}
