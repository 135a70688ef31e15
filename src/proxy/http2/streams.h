/* The life of a stream: from nghttp2's callbacks to the cache's events. On the connection's
 * thread. */
#ifndef STRATA_PROXY_HTTP2_STREAMS_H
#define STRATA_PROXY_HTTP2_STREAMS_H

#include "proxy/http2/state.h"

/* A session's user data must be its connection. */
void streams_set_callbacks(nghttp2_session_callbacks *callbacks);
/* Tells the cache what the due streams have for it. Not from within a callback. */
void streams_advance(struct http2_connection *connection);
/* Ends the exchanges of the finished streams. */
void streams_end_finished(struct http2_connection *connection, bool completed);
/* Before the session is deleted. */
void streams_abort_all(struct http2_connection *connection);
/* Resets the streams that have waited that long for their client. Returns whether any waits for
 * the cache. */
bool streams_check_time(struct http2_connection *connection, int64_t idle_ms);

#endif
