/* Works through a list of files on several threads, with a progress bar. */
#ifndef STRATA_RECODE_TOOL_PARALLEL_H
#define STRATA_RECODE_TOOL_PARALLEL_H

#include "tools/recode-tool/walk.h"

struct parallel_work {
    const char *label;
    const struct items *items;
    unsigned threads; /* zero: one for each processor */
    void *context;
    /* Called once for each item, on any thread. */
    void (*run)(void *context, size_t index);
    /* Called after run(), one call at a time and in the items' order. It may print. */
    void (*report)(void *context, size_t index);
};

/* False, with a message, if SIGINT or SIGTERM came first: items in hand are then finished, and the
 * rest not started. A second signal ends the process at once. */
bool parallel_run(const struct parallel_work *work);

#endif
