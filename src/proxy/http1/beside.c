#include "proxy/http1/beside.h"

#include "proxy/http1/head_text.h"

#include <limits.h>
#include <netinet/tcp.h>
#include <poll.h>

static bool has_room(const struct connection *connection)
{
    return poll(&(struct pollfd){.fd = connection->fd, .events = POLLOUT}, 1, 0) == 1;
}

static bool send_all(const struct connection *connection, struct span bytes)
{
    return connection_send(connection, bytes) == (ssize_t)bytes.size;
}

/* Frees the text. Half a head cannot be taken back, so that ends the connection. */
static bool send_if_room(struct connection *connection, struct buffer *text)
{
    const bool sends = has_room(connection);
    if (sends && !send_all(connection, buffer_span(text)))
        connection_abort(connection);
    buffer_free(text);
    return sends;
}

void beside_send_interim(struct connection *connection, unsigned status,
                         const struct fields *fields)
{
    struct buffer text = {0};
    head_text_append(&text, status, NULL, fields);
    send_if_room(connection, &text);
}

bool beside_send_status_line(struct connection *connection, const char *line)
{
    struct buffer text = {0};
    buffer_printf(&text, "HTTP/1.1 %s\r\n" FILLER_FIELD ": ", line);
    return send_if_room(connection, &text);
}

/* There is one try, so the limit on unsent bytes must not refuse it. */
static void stop_pacing(const struct connection *connection)
{
    setsockopt(connection->fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){INT_MAX}, sizeof(int));
}

void beside_send_close_notify(const struct connection *connection)
{
    if (!connection->shared->secure)
        return;
    stop_pacing(connection);
    gnutls_bye(connection_tls_session(connection), GNUTLS_SHUT_WR);
}

void beside_send_last(struct connection *connection, struct span response)
{
    stop_pacing(connection);
    setsockopt(connection->fd, SOL_SOCKET, SO_SNDBUF, &(int){4 * LONGEST_EARLY_ANSWER_BYTES},
               sizeof(int));
    connection->current.sent_beside = send_all(connection, response);
    if (connection->current.sent_beside)
        beside_send_close_notify(connection);
    shutdown(connection->fd, SHUT_WR);
    connection_abort(connection);
    connection_expire(connection);
}
