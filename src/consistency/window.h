/* Sliding-window allocation (Sistla, Wolfson and Huang): a copy is worth keeping while reads
 * outnumber changes among an object's last k events. */
#ifndef STRATA_CONSISTENCY_WINDOW_H
#define STRATA_CONSISTENCY_WINDOW_H

#include <stdbool.h>
#include <stdint.h>

enum {
    WINDOW_MAX_SIZE = 63
};

/* Empty when zeroed. */
struct window {
    uint64_t changes; /* a bit for each event, the newest lowest */
    unsigned length;
};

static inline void window_add(struct window *window, unsigned size, bool is_change)
{
    window->changes = (window->changes << 1 | is_change) & ((UINT64_C(1) << size) - 1);
    window->length += window->length < size;
}

static inline bool window_favours_copy(const struct window *window)
{
    return 2 * (unsigned)__builtin_popcountll(window->changes) < window->length;
}

#endif
