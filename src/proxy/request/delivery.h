/* The step that answers a request from an object, or from a fetch as its bytes arrive: conditions,
 * ranges and the body. */
#ifndef STRATA_PROXY_REQUEST_DELIVERY_H
#define STRATA_PROXY_REQUEST_DELIVERY_H

#include "proxy/request/state.h"

enum step delivery_send(struct request *request);
void delivery_free(struct request *request);

#endif
