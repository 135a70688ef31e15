/* The running proxy: it starts the parts, joins them, and stops them. For the main thread. */
#ifndef STRATA_PROXY_PROXY_H
#define STRATA_PROXY_PROXY_H

#include "proxy/services/config.h"

struct proxy;

/* Takes over `config`. Logs the cause and returns NULL on failure. Signals must be blocked. */
struct proxy *proxy_start(struct config *config);
/* Reopens the access log and, unless `config` is NULL, takes it over in place of the current one.
 */
void proxy_reload(struct proxy *proxy, struct config *config);
/* Call a few times a second from one thread. */
void proxy_tick(struct proxy *proxy);
/* Takes no more connections. proxy_is_busy() then says whether requests are still in progress. */
void proxy_drain(struct proxy *proxy);
bool proxy_is_busy(const struct proxy *proxy);
/* Breaks off what is still in progress, and frees everything. */
void proxy_stop(struct proxy *proxy);
/* The settings in force. */
struct config *proxy_config(const struct proxy *proxy);

#endif
