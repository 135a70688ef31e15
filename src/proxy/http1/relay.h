/* A client's socket taken over from libmicrohttpd, which has no tunnels. The library keeps the
 * connection suspended meanwhile, and at the end finds it closed. On the connection's thread. */
#ifndef STRATA_PROXY_HTTP1_RELAY_H
#define STRATA_PROXY_HTTP1_RELAY_H

#include "proxy/http1/connection.h"

/* For a CONNECT: takes the socket as soon as the library has handed over what it had read beyond
 * the head, and then lets the exchange proceed. */
void relay_take_tunnel(struct connection *connection);
/* NULL is allowed. */
void relay_free(struct relay *relay);

/* Bytes that the client sent before it had our answer. */
void relay_take_early_bytes(struct relay *relay, struct span bytes);
/* Sends the head, and then passes bytes both ways. Takes over `server_fd`, like the next. */
void relay_start(struct connection *connection, unsigned status, const struct fields *fields,
                 int server_fd);
/* A 101 for the library to send, or NULL. That way it gives up the bytes that came behind the
 * request. Not under TLS, where it would relay by itself and never report the client's close. */
struct MHD_Response *relay_make_upgrade(struct connection *connection, int server_fd);
/* Answers 200, and gives the socket up with the tunnel, which it takes over. */
void relay_hand_back(struct relay *relay, struct inspected_tunnel *tunnel);
/* Sends as much of the response as the socket takes, and closes. */
void relay_refuse(struct relay *relay, struct span response);
void relay_close_if_idle(struct relay *relay, int64_t idle_ms);

#endif
