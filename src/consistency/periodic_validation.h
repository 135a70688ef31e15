/* Periodic validation: visits each URL one period after it was last validated, on a thread of its
 * own. Any thread may call. */
#ifndef STRATA_CONSISTENCY_PERIODIC_VALIDATION_H
#define STRATA_CONSISTENCY_PERIODIC_VALIDATION_H

#include <stdbool.h>
#include <stdint.h>

/* visit() is called with no lock held. It says whether to come again in a period. */
struct periodic_validation *
periodic_validation_create(int64_t period_ms, bool (*visit)(void *context, const char *url),
                           void *context);
/* Accepts NULL. */
void periodic_validation_destroy(struct periodic_validation *validation);
/* Replaces the visit that the URL may have been waiting for. */
void periodic_validation_add(struct periodic_validation *validation, const char *url);
/* The same, unless it is waiting for one. */
void periodic_validation_ensure(struct periodic_validation *validation, const char *url);

#endif
