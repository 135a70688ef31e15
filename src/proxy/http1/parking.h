/* Keeps idle connections outside libmicrohttpd, which holds max-header-size and more for each one
 * that it has. A parked socket goes back to the library, as a new connection, when its client next
 * sends something. Not under TLS, whose session is the library's. On the loop's thread. */
#ifndef STRATA_PROXY_HTTP1_PARKING_H
#define STRATA_PROXY_HTTP1_PARKING_H

#include "proxy/http1/connection.h"

/* False, with errno set, on failure. */
bool parking_open(struct http1_shared *shared);
/* Closes the parked connections too. */
void parking_close(struct http1_shared *shared);

/* From the one call to the other, a connection is between two requests. Both may be repeated. */
void parking_note_idle(struct connection *connection);
void parking_note_busy(struct connection *connection);
/* Parks some of those that have been idle for long, and closes some that have timed out. Sets
 * `daemon_has_work` if it did either. */
void parking_tend(struct http1_shared *shared);

/* Whether the client has sent nothing beyond the requests that the library has shown us. Anything
 * more might be in the library's buffer, and would be lost. */
bool parking_is_possible(const struct connection *connection);
/* Parks a suspended connection for which that held. The caller then aborts it. */
void parking_take(struct connection *connection);

/* Takes a suspended connection's socket from the library. Returns a new descriptor, or -1. */
int parking_swap_socket(struct connection *connection);

#endif
