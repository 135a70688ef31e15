#include "proxy/http1/server.h"

#include "base/clock.h"
#include "proxy/http1/beside.h"
#include "proxy/http1/direct.h"
#include "proxy/http1/head.h"
#include "proxy/http1/parking.h"
#include "proxy/http1/relay.h"
#include "proxy/http1/reply.h"

#include <assert.h>
#include <fcntl.h>
#include <gnutls/abstract.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>

enum {
    /* Idle connections give back the buffer that a long target made them grow. */
    LONGEST_KEPT_TARGET_BYTES = 2048
};

struct http1_server {
    struct http1_shared shared;
    struct MHD_Daemon *daemon; /* NULL once stopped */
    struct watch daemon_watch;
    struct connection *arriving; /* within MHD_add_connection(), until the library has taken it */
    struct list connections;
};

static void end_request(struct connection *connection, bool completed)
{
    struct current_request *current = &connection->current;
    if (current->begun)
        connection->shared->setup.handler->end(&current->exchange,
                                               completed || current->sent_beside);
    relay_free(current->relay);
    direct_free(current->direct);
    *current = (struct current_request){0};
    if (connection->target.capacity > LONGEST_KEPT_TARGET_BYTES)
        buffer_free(&connection->target);
}

static void *on_request_line(void *context, const char *target, struct MHD_Connection *handle)
{
    (void)context;
    struct connection *connection =
        MHD_get_connection_info(handle, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    assert(!connection->current.begun);
    parking_note_busy(connection);
    head_begin(connection, target ? target : "");
    return connection;
}

static void begin_request(struct connection *connection, const char *method, const char *version)
{
    struct current_request *current = &connection->current;
    struct exchange_handler *handler = connection->shared->setup.handler;
    current->exchange.transport = &http1_transport;
    current->exchange.client = &connection->client;
    head_finish(connection, method, version);
    connection->client.used_bytes += current->head_bytes;
    current->begun = true;
    handler->begin(handler, &current->exchange);
    current->held_at_head = current->suspended;
    if (current->may_be_tunnel && !current->answered)
        relay_take_tunnel(connection);
}

static void proceed(struct connection *connection)
{
    struct exchange *exchange = &connection->current.exchange;
    if (connection->mid_request && exchange->head.body_length == LENGTH_UNKNOWN)
        head_collect_trailers(connection);
    connection->mid_request = false;
    connection->shared->setup.handler->proceed(exchange);
}

static enum MHD_Result on_request(void *context, struct MHD_Connection *handle, const char *path,
                                  const char *method, const char *version, const char *body,
                                  size_t *body_size, void **request_context)
{
    (void)context;
    (void)handle;
    (void)path;
    struct connection *connection = *request_context;
    if (!connection || connection->current.aborted)
        return MHD_NO;
    struct current_request *current = &connection->current;
    const struct span bytes = {(const uint8_t *)body, *body_size};
    *body_size = 0;
    connection->client.used_bytes += bytes.size;
    current->in_call = true;
    if (!current->begun)
        begin_request(connection, method, version);
    else if (current->held_at_head)
        current->held_at_head = false;
    else if (current->relay)
        relay_take_early_bytes(current->relay, bytes);
    else if (bytes.size)
        connection->shared->setup.handler->body(&current->exchange, bytes);
    else
        proceed(connection);
    current->in_call = false;
    return current->aborted ? MHD_NO : MHD_YES;
}

static void on_request_ended(void *context, struct MHD_Connection *handle, void **request_context,
                             enum MHD_RequestTerminationCode code)
{
    (void)context;
    (void)handle;
    struct connection *connection = *request_context;
    const bool completed = code == MHD_REQUEST_TERMINATED_COMPLETED_OK;
    if (!connection)
        return;
    if (completed && connection->current.is_last)
        beside_send_close_notify(connection);
    else if (completed && !connection->mid_request && !connection->current.relay)
        parking_note_idle(connection);
    end_request(connection, completed);
    *request_context = NULL;
}

static void free_connection(struct connection *connection)
{
    const struct transport_setup *setup = &connection->shared->setup;
    end_request(connection, false);
    if (!connection->handed_back)
        setup->closed(setup->context, &connection->client);
    parking_note_busy(connection);
    tls_server_destroy(connection->tls);
    departure_forget(&connection->shared->departures, &connection->departure);
    list_remove(&connection->node);
    buffer_free(&connection->target);
    fields_free(&connection->fields);
    fields_free(&connection->trailers);
    free(connection);
}

/* The library is about to close its descriptor. */
static void linger_if_needed(const struct connection *connection)
{
    int unread = 0;
    if (connection->resets ||
        (!connection->mid_request && (ioctl(connection->fd, FIONREAD, &unread) != 0 || !unread)))
        return;
    const int fd = fcntl(connection->fd, F_DUPFD_CLOEXEC, 0);
    if (fd >= 0)
        lingering_close(connection->shared->setup.lingering, fd);
}

static void on_connection(void *context, struct MHD_Connection *handle, void **socket_context,
                          enum MHD_ConnectionNotificationCode code)
{
    struct http1_server *server = context;
    if (code == MHD_CONNECTION_NOTIFY_CLOSED) {
        linger_if_needed(*socket_context);
        free_connection(*socket_context);
        return;
    }
    assert(server->arriving);
    server->arriving->handle = handle;
    if (server->shared.secure)
        tls_server_join_session(server->arriving->tls, connection_tls_session(server->arriving),
                                server->arriving->fd);
    list_push_back(&server->connections, &server->arriving->node);
    parking_note_idle(server->arriving);
    *socket_context = server->arriving;
    server->arriving = NULL;
}

static void on_departure(struct watch *watch, uint32_t events)
{
    (void)events;
    connection_abort(CONTAINER_OF(watch, struct connection, departure.watch));
}

void http1_adopt(struct http1_server *server, int fd, const struct client *client,
                 struct tls_server *tls)
{
    assert(server->daemon && server->shared.secure == (tls != NULL));
    struct connection *connection = server->arriving = xmalloc(sizeof *connection);
    *connection = (struct connection){.shared = &server->shared,
                                      .fd = fd,
                                      .tls = tls,
                                      .client = *client,
                                      .fields.borrowed = true,
                                      .trailers.borrowed = true};
    server->shared.now_ms = clock_monotonic_ms();
    list_init(&connection->node);
    list_init(&connection->idle_node);
    departure_init(&connection->departure, fd, on_departure);
    MHD_add_connection(server->daemon, fd, &client->address.any, address_length(&client->address));
    if (server->arriving) /* the library did not take it */
        free_connection(server->arriving);
    server->arriving = NULL;
    server->shared.daemon_has_work = true;
}

static void adopt_parked(struct http1_shared *shared, int fd, const struct client *client)
{
    http1_adopt(CONTAINER_OF(shared, struct http1_server, shared), fd, client, NULL);
}

static void on_daemon_ready(struct watch *watch, uint32_t events)
{
    (void)events;
    CONTAINER_OF(watch, struct http1_server, daemon_watch)->shared.daemon_has_work = true;
}

bool http1_run(struct http1_server *server)
{
    struct http1_shared *shared = &server->shared;
    if (!shared->daemon_has_work)
        return false;
    shared->daemon_has_work = false;
    shared->now_ms = clock_monotonic_ms();
    MHD_run(server->daemon);
    parking_tend(shared);
    MHD_UNSIGNED_LONG_LONG wait_ms;
    shared->daemon_has_work |= MHD_get_timeout(server->daemon, &wait_ms) == MHD_YES && !wait_ms;
    return shared->daemon_has_work;
}

void http1_tick(struct http1_server *server, int64_t tunnel_idle_ms)
{
    for (struct list *node = server->connections.next;
         server->shared.taken_count && node != &server->connections; node = node->next) {
        const struct current_request *current =
            &CONTAINER_OF(node, struct connection, node)->current;
        if (current->relay)
            relay_close_if_idle(current->relay, tunnel_idle_ms);
        if (current->direct)
            direct_check_time(current->direct, server->shared.setup.idle_timeout_ms);
    }
    departures_tick(&server->shared.departures);
    server->shared.daemon_has_work = true; /* for its idle timeouts */
}

/* The library must have no connection suspended when it stops. */
void http1_stop(struct http1_server *server)
{
    http1_tick(server, 0);
    for (struct list *node = server->connections.next; node != &server->connections;
         node = node->next)
        connection_abort(CONTAINER_OF(node, struct connection, node));
    loop_watch(server->shared.setup.loop, &server->daemon_watch, 0);
    MHD_run(server->daemon);
    MHD_stop_daemon(server->daemon);
    server->daemon = NULL;
    parking_close(&server->shared);
}

void http1_destroy(struct http1_server *server)
{
    assert(!server->daemon && list_is_empty(&server->connections) && !server->shared.taken_count);
    free(server);
}

/* The library starts only with a source of certificates, but each session is given its own. */
/* NOLINTBEGIN(readability-non-const-parameter): the library fixes the signature */
static int no_certificate(gnutls_session_t session, const gnutls_datum_t *issuers, int issuer_count,
                          const gnutls_pk_algorithm_t *algorithms, int algorithm_count,
                          gnutls_pcert_st **chain, unsigned *chain_length, gnutls_privkey_t *key)
{
    (void)session;
    (void)issuers;
    (void)issuer_count;
    (void)algorithms;
    (void)algorithm_count;
    (void)chain;
    (void)chain_length;
    (void)key;
    return -1;
}
/* NOLINTEND(readability-non-const-parameter) */

static struct MHD_Daemon *start_daemon(struct http1_server *server)
{
    const struct transport_setup *given = &server->shared.setup;
    const bool secure = server->shared.secure;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_CONNECTION_LIMIT, INT_MAX, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, (intptr_t)(given->idle_timeout_ms / 1000), NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT,
         (intptr_t)(given->max_header_bytes + CONNECTION_SPARE_BYTES), NULL},
        {MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1, NULL},
#if LIBRARY_CHECKS_LINES
        {MHD_OPTION_CLIENT_DISCIPLINE_LVL, 1, NULL},
#endif
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned flags = MHD_USE_EPOLL | MHD_USE_TURBO | MHD_USE_NO_LISTEN_SOCKET |
                     MHD_ALLOW_SUSPEND_RESUME | (secure ? MHD_USE_TLS : MHD_ALLOW_UPGRADE);
#if MHD_VERSION >= 0x01000000
    /* Without it, MHD_add_connection() only queues the socket for the next MHD_run(). */
    flags |= MHD_USE_NO_THREAD_SAFETY;
#endif
    return MHD_start_daemon(
        flags, 0, NULL, NULL, on_request, server, MHD_OPTION_URI_LOG_CALLBACK, on_request_line,
        server, MHD_OPTION_NOTIFY_COMPLETED, on_request_ended, server, MHD_OPTION_NOTIFY_CONNECTION,
        on_connection, server, MHD_OPTION_ARRAY, options,
        secure ? MHD_OPTION_HTTPS_CERT_CALLBACK : MHD_OPTION_END, no_certificate, MHD_OPTION_END);
}

struct http1_server *http1_create(const struct transport_setup *setup, bool secure)
{
    struct http1_server *server = xcalloc(1, sizeof *server);
    server->shared =
        (struct http1_shared){.setup = *setup, .secure = secure, .adopt = adopt_parked};
    list_init(&server->connections);
    departures_init(&server->shared.departures, setup->loop);
    const bool can_park = parking_open(&server->shared);
    server->daemon = can_park ? start_daemon(server) : NULL;
    if (!server->daemon) {
        if (can_park)
            parking_close(&server->shared);
        free(server);
        return NULL;
    }
    server->daemon_watch = (struct watch){
        .ready = on_daemon_ready,
        .fd = MHD_get_daemon_info(server->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd};
    loop_watch(setup->loop, &server->daemon_watch, EPOLLIN);
    return server;
}
