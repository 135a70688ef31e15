#include "proxy/http1/relay.h"

#include "base/clock.h"
#include "proxy/http1/beside.h"
#include "proxy/http1/head_text.h"
#include "proxy/http1/parking.h"

#include <assert.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    RELAY_BYTES = BODY_BLOCK_BYTES
};

static const char established[] = "Connection established";

struct side {
    struct watch watch;
    struct relay *relay;
    struct buffer unsent; /* for this side; the other is not read while there is any */
    bool read_ended;
    bool write_ended;
};

struct relay {
    struct task take_over;
    struct connection *connection;
    struct loop *loop;
    struct MHD_UpgradeResponseHandle *upgrade; /* if that is how the library lent the socket */
    struct side client;
    struct side server; /* its descriptor is -1 until the answer */
    int64_t active_ms;
    size_t charged_bytes;
};

static struct side *other_side(struct side *side)
{
    return side == &side->relay->client ? &side->relay->server : &side->relay->client;
}

static struct body_memory *memory_of(const struct relay *relay)
{
    return relay->connection->shared->setup.body_memory;
}

static void charge(struct relay *relay, size_t bytes)
{
    body_memory_charge(memory_of(relay), &relay->charged_bytes, bytes);
}

static void stop_relaying(struct relay *relay)
{
    loop_cancel(relay->loop, &relay->take_over);
    loop_watch(relay->loop, &relay->client.watch, 0);
    loop_watch(relay->loop, &relay->server.watch, 0);
}

/* libmicrohttpd then finds the socket at its end, and finishes the request. */
static void close_both(struct relay *relay)
{
    stop_relaying(relay);
    shutdown(relay->client.watch.fd, SHUT_RDWR);
    connection_abort(relay->connection);
    if (relay->upgrade)
        MHD_upgrade_action(relay->upgrade, MHD_UPGRADE_ACTION_CLOSE);
    relay->upgrade = NULL;
    relay->connection->shared->daemon_has_work = true;
}

static bool is_secure(const struct side *side)
{
    return side == &side->relay->client && side->relay->connection->shared->secure;
}

/* As recv(). There is room for any TLS record, so none stays behind in GnuTLS. */
static ssize_t receive_from(const struct side *side, uint8_t bytes[RELAY_BYTES])
{
    if (!is_secure(side))
        return recv(side->watch.fd, bytes, body_memory_block_bytes(memory_of(side->relay)),
                    MSG_DONTWAIT);
    const ssize_t count =
        gnutls_record_recv(connection_tls_session(side->relay->connection), bytes, RELAY_BYTES);
    errno = count == GNUTLS_E_AGAIN || count == GNUTLS_E_INTERRUPTED ? EAGAIN : EPIPE;
    return count == GNUTLS_E_PREMATURE_TERMINATION ? 0 : count < 0 ? -1 : count;
}

/* Sends what it can now, and keeps the rest. False if the side has failed. */
static bool send_to(struct side *side, struct span bytes, size_t *sent)
{
    const ssize_t count =
        side == &side->relay->client
            ? connection_send(side->relay->connection, bytes)
            : send(side->watch.fd, bytes.data, bytes.size, MSG_NOSIGNAL | MSG_DONTWAIT);
    *sent = count > 0 ? (size_t)count : 0;
    return count >= 0 || errno == EAGAIN || errno == EINTR;
}

static bool flush(struct side *side)
{
    size_t sent = 0;
    if (side->unsent.size && !send_to(side, buffer_span(&side->unsent), &sent))
        return false;
    buffer_consume(&side->unsent, sent);
    if (side->unsent.size)
        return true;
    buffer_free(&side->unsent);
    if (other_side(side)->read_ended && !side->write_ended) {
        if (is_secure(side))
            beside_send_close_notify(side->relay->connection);
        shutdown(side->watch.fd, SHUT_WR);
        side->write_ended = true;
    }
    return true;
}

static bool relay_from(struct side *from)
{
    struct side *to = other_side(from);
    uint8_t bytes[RELAY_BYTES];
    if (from->read_ended || to->unsent.size)
        return true;
    const ssize_t count = receive_from(from, bytes);
    from->read_ended = count == 0;
    if (count <= 0)
        return count == 0 || errno == EAGAIN || errno == EINTR;
    size_t sent;
    if (!send_to(to, (struct span){bytes, (size_t)count}, &sent))
        return false;
    buffer_append(&to->unsent, bytes + sent, (size_t)count - sent);
    if (to == &to->relay->client)
        to->relay->connection->current.exchange.relayed_bytes += (uint64_t)count;
    return true;
}

static void watch_side(struct side *side)
{
    const bool reads = !side->read_ended && !other_side(side)->unsent.size;
    loop_watch(side->relay->loop, &side->watch,
               (reads ? EPOLLIN : 0) | (side->unsent.size ? EPOLLOUT : 0));
}

static void go_on(struct relay *relay, bool sound)
{
    relay->active_ms = clock_monotonic_ms();
    if (!sound || !flush(&relay->client) || !flush(&relay->server) ||
        (relay->client.write_ended && relay->server.write_ended)) {
        close_both(relay);
        return;
    }
    charge(relay, relay->client.unsent.capacity + relay->server.unsent.capacity);
    watch_side(&relay->client);
    watch_side(&relay->server);
}

static void on_ready(struct watch *watch, uint32_t events)
{
    struct side *side = CONTAINER_OF(watch, struct side, watch);
    go_on(side->relay, events == EPOLLOUT || relay_from(side));
}

static void take_over(struct task *task)
{
    struct connection *connection = CONTAINER_OF(task, struct relay, take_over)->connection;
    if (connection->current.aborted)
        return;
    connection_suspend(connection);
    connection->shared->setup.handler->proceed(&connection->current.exchange);
}

static struct relay *create(struct connection *connection)
{
    struct relay *relay = connection->current.relay = xcalloc(1, sizeof *relay);
    connection->shared->taken_count++;
    connection->mid_request = false;
    relay->connection = connection;
    relay->loop = connection->shared->setup.loop;
    relay->client = (struct side){{.ready = on_ready, .fd = connection->fd}, .relay = relay};
    relay->server = (struct side){{.ready = on_ready, .fd = -1}, .relay = relay};
    relay->active_ms = clock_monotonic_ms();
    task_init(&relay->take_over, take_over);
    return relay;
}

void relay_take_tunnel(struct connection *connection)
{
    struct relay *relay = create(connection);
    loop_post(relay->loop, &relay->take_over);
}

void relay_free(struct relay *relay)
{
    if (!relay)
        return;
    stop_relaying(relay);
    relay->connection->shared->taken_count--;
    charge(relay, 0);
    if (relay->server.watch.fd >= 0)
        close(relay->server.watch.fd);
    buffer_free(&relay->client.unsent);
    buffer_free(&relay->server.unsent);
    free(relay);
}

void relay_take_early_bytes(struct relay *relay, struct span bytes)
{
    buffer_append(&relay->server.unsent, bytes.data, bytes.size);
}

void relay_start(struct connection *connection, unsigned status, const struct fields *fields,
                 int server_fd)
{
    struct relay *relay =
        connection->current.relay ? connection->current.relay : create(connection);
    assert(relay->server.watch.fd < 0);
    connection_suspend(connection);
    relay->server.watch.fd = server_fd;
    head_text_append(&relay->client.unsent, status, status == 200 ? established : NULL, fields);
    go_on(relay, !is_secure(&relay->client) || relay_from(&relay->client));
}

static void on_upgraded(void *context, struct MHD_Connection *handle, void *request_context,
                        const char *early, size_t early_size, MHD_socket fd,
                        struct MHD_UpgradeResponseHandle *upgrade)
{
    (void)handle;
    (void)request_context;
    struct relay *relay = context;
    relay->upgrade = upgrade;
    /* The library has just turned it off. */
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (early_size)
        relay_take_early_bytes(relay, (struct span){(const uint8_t *)early, early_size});
    go_on(relay, !relay->connection->current.aborted);
}

struct MHD_Response *relay_make_upgrade(struct connection *connection, int server_fd)
{
    assert(!connection->shared->secure && !connection->current.relay);
    struct relay *relay = create(connection);
    relay->server.watch.fd = server_fd;
    return MHD_create_response_for_upgrade(on_upgraded, relay);
}

void relay_hand_back(struct relay *relay, struct inspected_tunnel *tunnel)
{
    struct connection *connection = relay->connection;
    const struct transport_setup *setup = &connection->shared->setup;
    struct client client = connection->client;
    client.tunnel = tunnel;
    head_text_append(&relay->client.unsent, 200, established, &(struct fields){0});
    const int fd =
        flush(&relay->client) && !relay->client.unsent.size ? parking_swap_socket(connection) : -1;
    if (fd >= 0)
        setup->hand_back(setup->context, fd, &client, buffer_span(&relay->server.unsent));
    else
        inspected_tunnel_free(tunnel);
    close_both(relay);
}

void relay_refuse(struct relay *relay, struct span response)
{
    size_t sent;
    send_to(&relay->client, response, &sent);
    close_both(relay);
}

void relay_close_if_idle(struct relay *relay, int64_t idle_ms)
{
    if (!relay->connection->current.aborted && clock_monotonic_ms() - relay->active_ms >= idle_ms)
        close_both(relay);
}
