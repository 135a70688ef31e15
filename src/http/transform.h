/* Whether an intermediary may change a response's bytes. Any thread. */
#ifndef STRATA_HTTP_TRANSFORM_H
#define STRATA_HTTP_TRANSFORM_H

#include "http/cache_control.h"

/* NULL if it may. Otherwise a static token that says why not, fit for Cache-Status. A
 * content coding is no reason if the caller `can_decode` it. */
const char *transform_refusal(unsigned status, const struct fields *response,
                              const struct cache_control *control, bool can_decode);

#endif
