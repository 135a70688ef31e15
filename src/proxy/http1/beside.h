/* Writes to a client what libmicrohttpd cannot, at the times when the library has nothing of its
 * own half sent. On the connection's thread. */
#ifndef STRATA_PROXY_HTTP1_BESIDE_H
#define STRATA_PROXY_HTTP1_BESIDE_H

#include "proxy/http1/connection.h"

/* Left out if the socket is full. */
void beside_send_interim(struct connection *connection, unsigned status,
                         const struct fields *fields);
/* Starts a response with this status line, such as "404 No such page". The library's own line then
 * becomes the value of a FILLER_FIELD. False, with nothing sent, if the socket is full. */
bool beside_send_status_line(struct connection *connection, const char *line);
/* Sends a whole response of bounded size, whatever has become of the request, and closes. */
void beside_send_last(struct connection *connection, struct span response);
/* Tells a TLS client that what it got was whole. With MHD_USE_TURBO the library never does, and
 * without it, it would say so after a broken response too. */
void beside_send_close_notify(const struct connection *connection);

#endif
