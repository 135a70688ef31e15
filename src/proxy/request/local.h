/* The steps in which the proxy answers for itself. */
#ifndef STRATA_PROXY_REQUEST_LOCAL_H
#define STRATA_PROXY_REQUEST_LOCAL_H

#include "proxy/request/state.h"

bool local_is_health_check(const char *target);

enum step local_refuse(struct request *request);
/* /proxy.pac, the health check, and OPTIONS or TRACE that may go no further. */
enum step local_answer(struct request *request);
enum step local_purge(struct request *request);
/* Gathers the body of a peer's message, and returns the step to take once it has ended. */
enum step local_take_peer_body(struct request *request, struct span bytes);
enum step local_answer_peer(struct request *request);
void local_leave(struct request *request);

#endif
