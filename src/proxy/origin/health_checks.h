/* Asks each origin server for --origin-check at intervals. It runs on one loop, and is started and
 * stopped while that loop is the caller's. */
#ifndef STRATA_PROXY_ORIGIN_HEALTH_CHECKS_H
#define STRATA_PROXY_ORIGIN_HEALTH_CHECKS_H

#include "proxy/origin/servers.h"
#include "proxy/services/services.h"
#include "upstream/upstream.h"

/* NULL if no checks are asked for. The arguments outlive the result. */
struct health_checks *health_checks_start(const struct services *services, struct servers *servers,
                                          struct loop *loop, struct upstream *upstream);
/* NULL is allowed. */
void health_checks_stop(struct health_checks *checks);

#endif
