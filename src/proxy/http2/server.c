#include "proxy/http2/server.h"

#include "base/clock.h"
#include "proxy/http2/connection.h"
#include "proxy/http2/streams.h"

#include <assert.h>
#include <stdlib.h>

enum {
    /* Room for any header that an origin may send, as nghttp2 estimates its size. */
    LONGEST_SENT_BLOCK_BYTES = 512 * 1024
};

struct http2_server {
    struct http2_shared shared;
};

static struct http2_connection *connection_at(struct list *node)
{
    return CONTAINER_OF(node, struct http2_connection, node);
}

struct http2_server *http2_create(const struct transport_setup *setup)
{
    struct http2_server *server = xcalloc(1, sizeof *server);
    struct http2_shared *shared = &server->shared;
    shared->setup = *setup;
    list_init(&shared->connections);
    if (nghttp2_session_callbacks_new(&shared->callbacks) != 0 ||
        nghttp2_option_new(&shared->options) != 0)
        abort(); /* out of memory */
    streams_set_callbacks(shared->callbacks);
    nghttp2_option_set_no_auto_window_update(shared->options, 1);
    nghttp2_option_set_no_closed_streams(shared->options, 1);
    nghttp2_option_set_no_rfc9113_leading_and_trailing_ws_validation(shared->options, 1);
    nghttp2_option_set_max_send_header_block_length(shared->options, LONGEST_SENT_BLOCK_BYTES);
    return server;
}

void http2_stop(struct http2_server *server)
{
    for (struct list *node; (node = list_pop_front(&server->shared.connections));)
        http2_connection_close(connection_at(node));
}

void http2_destroy(struct http2_server *server)
{
    struct http2_shared *shared = &server->shared;
    assert(list_is_empty(&shared->connections));
    nghttp2_session_callbacks_del(shared->callbacks);
    nghttp2_option_del(shared->options);
    buffer_free(&shared->plain);
    buffer_free(&shared->records);
    free(server);
}

void http2_adopt(struct http2_server *server, int fd, const struct client *client,
                 struct tls_server *tls)
{
    http2_connection_open(&server->shared, fd, client, tls);
}

void http2_tick(struct http2_server *server)
{
    struct list *connections = &server->shared.connections;
    server->shared.now_ms = clock_monotonic_ms();
    for (struct list *node = connections->next, *next; node != connections; node = next) {
        next = node->next;
        http2_connection_tick(connection_at(node));
    }
}
