/* Gets a request's head out of libmicrohttpd as it was sent, and checks what the library lets pass.
 * On the connection's thread. */
#ifndef STRATA_PROXY_HTTP1_HEAD_H
#define STRATA_PROXY_HTTP1_HEAD_H

#include "proxy/http1/connection.h"

/* At the request line, the one place where the target is still undecoded and has its query.
 *
 * The library may read past the head of a CONNECT, and hands such bytes over only as a body. The
 * method is not known yet, so every target of the form HOST:PORT is given an endless body, and sets
 * `may_be_tunnel`. */
void head_begin(struct connection *connection, const char *target);
/* Once the fields have arrived: fills in the head of the current exchange. */
void head_finish(struct connection *connection, const char *method, const char *version);
/* Once a chunked body has ended. */
void head_collect_trailers(struct connection *connection);

#endif
