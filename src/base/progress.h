/* A progress bar on standard error. It shows only on a terminal, and only once the work has taken
 * half a second. The caller serialises all calls. */
#ifndef STRATA_BASE_PROGRESS_H
#define STRATA_BASE_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

struct progress {
    const char *label; /* borrowed; our own text, not a user's */
    uint64_t total;
    int64_t started_ms;
    int64_t next_draw_ms;
    bool on_terminal;
    bool drawn;
};

void progress_start(struct progress *progress, const char *label, uint64_t total);
/* Cheap enough to call thousands of times a second. */
void progress_update(struct progress *progress, uint64_t done);
/* Erases the bar: call it before printing anything, and at the end. An update draws it again. */
void progress_clear(struct progress *progress);

#endif
