/* Answering a request from an object, or from a fetch as its bytes arrive: conditions, ranges and
 * the body. On the request's front. */
#ifndef STRATA_PROXY_CLIENT_DELIVERY_H
#define STRATA_PROXY_CLIENT_DELIVERY_H

#include "proxy/client/request.h"

/* `object` is the request's own, or else the head of the fetch that it reads. */
enum step delivery_send(struct request *request, struct object *object);
/* Whether If-Match and If-Unmodified-Since hold for what the object would be sent as. */
bool delivery_preconditions_hold(const struct request *request, const struct object *object);
void delivery_free(struct request *request);

#endif
