/* Counts the open client connections, in all and for each address. Any thread. */
#ifndef STRATA_PROXY_SERVICES_CONNECTION_LIMITS_H
#define STRATA_PROXY_SERVICES_CONNECTION_LIMITS_H

#include "proxy/services/config.h"

struct connection_limits *connection_limits_create(void);
/* Once every connection has been released. */
void connection_limits_destroy(struct connection_limits *limits);

/* 0 if the client is within the limits, and then it is counted; or else the status to send. A
 * trusted balancer stands for many clients, so only the limit on all connections holds for it. */
unsigned connection_limits_admit(struct connection_limits *limits, const struct config *config,
                                 const struct address *client);
/* Once for each client that was admitted. */
void connection_limits_release(struct connection_limits *limits, const struct address *client);
size_t connection_limits_count(struct connection_limits *limits);

#endif
