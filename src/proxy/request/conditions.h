/* A request's If- fields, as they apply to what an object would be sent as. Any thread. */
#ifndef STRATA_PROXY_REQUEST_CONDITIONS_H
#define STRATA_PROXY_REQUEST_CONDITIONS_H

#include "store/object.h"

bool conditions_present(const struct fields *request);
/* Whether If-Match and If-Unmodified-Since hold. */
bool conditions_hold(const struct fields *request, const struct object *object);

#endif
