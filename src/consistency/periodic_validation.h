/* Periodic validation: visits each URL one period after it was last validated, on a thread of its
 * own. Any thread may call. */
#ifndef STRATA_CONSISTENCY_PERIODIC_VALIDATION_H
#define STRATA_CONSISTENCY_PERIODIC_VALIDATION_H

#include <stdint.h>

/* visit() is called with no lock held. A URL is visited once, unless it is added again. */
struct periodic_validation *
periodic_validation_create(int64_t period_ms, void (*visit)(void *context, const char *url),
                           void *context);
/* Accepts NULL. */
void periodic_validation_destroy(struct periodic_validation *validation);
/* Replaces the visit that the URL may have been waiting for. */
void periodic_validation_add(struct periodic_validation *validation, const char *url);

#endif
