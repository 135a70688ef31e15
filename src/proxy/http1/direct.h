/* Sends a response whose body lies in several files, with sendfile(). libmicrohttpd can do that for
 * one file alone, so it keeps the connection suspended, and then loses it; see parking.h. On the
 * connection's thread. */
#ifndef STRATA_PROXY_HTTP1_DIRECT_H
#define STRATA_PROXY_HTTP1_DIRECT_H

#include "proxy/http1/connection.h"

/* Whether that is possible for the current request, and worth its cost. */
bool direct_suits(const struct connection *connection, const struct reply_order *order);
/* Within the library's call. `head` is copied. */
void direct_start(struct connection *connection, struct span head, const struct reply_order *order);
/* The order's reader may have more. */
void direct_resume(struct direct *direct);
/* Aborts it if the client has taken nothing for that long. */
void direct_check_time(struct direct *direct, int64_t idle_ms);
/* NULL is allowed. */
void direct_free(struct direct *direct);

#endif
