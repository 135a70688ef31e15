/* How large the cache may be on a disk that has less room than the size asks for. Arithmetic and a
 * warning; the caller measures. One thread at a time. */
#ifndef STRATA_STORE_DISK_LIMIT_H
#define STRATA_STORE_DISK_LIMIT_H

#include "store/directory.h"

struct disk_use {
    uint64_t wanted_bytes;
    uint64_t bytes; /* that the cache has now */
    uint64_t files;
    struct volume volume;
    bool was_refused; /* a write has failed for want of space since the last call */
};

/* Zeroed at first. */
struct disk_limit {
    bool is_set;
    bool has_warned;
    uint64_t bytes;
    int64_t lowered_ms;
    uint64_t refused_bytes; /* what the cache had at a refusal that the volume does not explain */
    int64_t refused_ms;
};

/* The limit from now on; UINT64_MAX while the disk has room for the wanted size. */
uint64_t disk_limit_update(struct disk_limit *limit, const struct disk_use *use, int64_t now_ms);

#endif
