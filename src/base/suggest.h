/* Finds the name that a mistyped one was meant to be. Any thread.
 *
 *     struct suggestion nearest = {.typed = name};
 *     for (each known name)
 *         suggestion_consider(&nearest, known);
 *     if (nearest.best) ... */
#ifndef STRATA_BASE_SUGGEST_H
#define STRATA_BASE_SUGGEST_H

#include <stddef.h>

struct suggestion {
    const char *typed;
    const char *best; /* a borrowed candidate; NULL while none is near enough */
    size_t distance;
};

void suggestion_consider(struct suggestion *suggestion, const char *candidate);

#endif
