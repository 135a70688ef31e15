/* The steps in which the proxy answers for itself. On the request's front. */
#ifndef STRATA_PROXY_CLIENT_LOCAL_H
#define STRATA_PROXY_CLIENT_LOCAL_H

#include "proxy/client/request.h"

bool local_is_health_check(const char *target);

enum step local_refuse(struct request *request);
/* /proxy.pac, the health check, and OPTIONS or TRACE that may go no further. */
enum step local_answer(struct request *request);
enum step local_purge(struct request *request);
enum step local_answer_peer(struct request *request);

#endif
