/* Periodic validation: visits each URL one period after it was last validated, on a thread of its
 * own. Any thread may call. */
#ifndef STRATA_CONSISTENCY_ROUNDS_H
#define STRATA_CONSISTENCY_ROUNDS_H

#include <stdint.h>

/* visit() is called with no lock held. A URL is visited once, unless it is added again. */
struct rounds *rounds_create(int64_t period_ms, void (*visit)(void *context, const char *url),
                             void *context);
/* Accepts NULL. */
void rounds_destroy(struct rounds *rounds);
/* Replaces the visit that the URL may have been waiting for. */
void rounds_add(struct rounds *rounds, const char *url);

#endif
