/* A request whose body is still coming while the origin is being asked. On the request's thread. */
#ifndef STRATA_PROXY_REQUEST_UPLOAD_H
#define STRATA_PROXY_REQUEST_UPLOAD_H

#include "proxy/request/state.h"

void upload_init(struct request *request);
void upload_leave(struct request *request);

/* Once the fetch has started. A client that waits for a 100 is held until the origin sends one. */
void upload_begin(struct request *request);
void upload_pass(struct request *request, struct span bytes);
void upload_end(struct request *request);
/* On a wake before the end. True if the origin has had its last word, so that the request is to be
 * answered now. */
bool upload_heed_origin(struct request *request);

#endif
