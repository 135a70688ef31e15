#include "proxy/client/tunnel.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "proxy/origin/forwarding.h"
#include "proxy/origin/journey.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    RELAY_BYTES = 64 * 1024
};

struct side {
    struct watch watch;
    struct tunnel *tunnel;
    struct buffer unsent; /* for this side; the other is not read while there is any */
    bool read_ended;
    bool write_ended;
};

struct tunnel {
    struct task take_over;
    struct request *request;
    struct loop *loop;
    struct fields fields;
    struct journey *journey;
    struct side client;
    struct side server; /* its descriptor is -1 until connected, or if that failed */
    int64_t active_ms;
};

static struct side *other_side(struct side *side)
{
    return side == &side->tunnel->client ? &side->tunnel->server : &side->tunnel->client;
}

static void stop_relaying(struct tunnel *tunnel)
{
    loop_cancel(tunnel->loop, &tunnel->take_over);
    loop_watch(tunnel->loop, &tunnel->client.watch, 0);
    loop_watch(tunnel->loop, &tunnel->server.watch, 0);
    if (tunnel->journey)
        journey_cancel(tunnel->journey);
    tunnel->journey = NULL;
}

/* libmicrohttpd then finds the socket at its end, and finishes the request. */
static void close_tunnel(struct tunnel *tunnel)
{
    stop_relaying(tunnel);
    shutdown(tunnel->client.watch.fd, SHUT_RDWR);
    tunnel->request->abandoned = true;
    front_resume(tunnel->request);
}

/* Sends what it can now, and keeps the rest. False if the side has failed. */
static bool send_to(struct side *side, struct span bytes, size_t *sent)
{
    const ssize_t count = send(side->watch.fd, bytes.data, bytes.size, MSG_NOSIGNAL | MSG_DONTWAIT);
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
    const ssize_t count = recv(from->watch.fd, bytes, sizeof bytes, MSG_DONTWAIT);
    from->read_ended = count == 0;
    if (count <= 0)
        return count == 0 || errno == EAGAIN || errno == EINTR;
    size_t sent;
    if (!send_to(to, (struct span){bytes, (size_t)count}, &sent))
        return false;
    buffer_append(&to->unsent, bytes + sent, (size_t)count - sent);
    if (to == &to->tunnel->client) {
        struct transaction *record = &to->tunnel->request->record;
        record->original_bytes = record->delivered_bytes += (uint64_t)count;
    }
    return true;
}

static void watch_side(struct side *side)
{
    const bool reads = !side->read_ended && !other_side(side)->unsent.size;
    loop_watch(side->tunnel->loop, &side->watch,
               (reads ? EPOLLIN : 0) | (side->unsent.size ? EPOLLOUT : 0));
}

static void go_on(struct tunnel *tunnel, bool sound)
{
    tunnel->active_ms = clock_monotonic_ms();
    if (!sound || !flush(&tunnel->client) || !flush(&tunnel->server) ||
        (tunnel->client.write_ended && tunnel->server.write_ended)) {
        close_tunnel(tunnel);
        return;
    }
    watch_side(&tunnel->client);
    watch_side(&tunnel->server);
}

static void on_ready(struct watch *watch, uint32_t events)
{
    struct side *side = CONTAINER_OF(watch, struct side, watch);
    go_on(side->tunnel, events == EPOLLOUT || relay_from(side));
}

static void write_refusal(struct tunnel *tunnel, enum transfer_error error, const char *detail)
{
    struct transaction *record = &tunnel->request->record;
    const bool forbidden = error == TRANSFER_FORBIDDEN;
    const char *status = forbidden                     ? "403 Forbidden"
                         : error == TRANSFER_TIMED_OUT ? "504 Gateway Timeout"
                                                       : "502 Bad Gateway";
    char *text =
        xasprintf("Strata: The tunnel could not be opened. %s.\n",
                  forbidden ? "That is an internal address; see allow-destination" : detail);
    buffer_printf(&tunnel->client.unsent,
                  "HTTP/1.1 %s\r\nContent-Type: text/plain\r\nContent-Length: %zu\r\n"
                  "Connection: close\r\n\r\n%s",
                  status, strlen(text), text);
    free(text);
    record->status = tunnel->request->refusal_status = (unsigned)strtoul(status, NULL, 10);
    record->outcome = forbidden ? OUTCOME_DENIED : OUTCOME_ERROR;
}

static void on_connected(void *context, enum transfer_error error, const char *detail)
{
    struct tunnel *tunnel = context;
    tunnel->server.watch.fd = error ? -1 : journey_take_socket(tunnel->journey);
    tunnel->journey = NULL;
    if (tunnel->server.watch.fd < 0) {
        write_refusal(tunnel, error, detail);
        flush(&tunnel->client);
        close_tunnel(tunnel);
        return;
    }
    tunnel->request->record.status = 200;
    buffer_append_text(&tunnel->client.unsent, "HTTP/1.1 200 Connection established\r\n\r\n");
    go_on(tunnel, true);
}

/* By now libmicrohttpd has handed over whatever it had read beyond the head. */
static void take_over(struct task *task)
{
    static const struct transfer_events events = {.ended = on_connected};
    struct tunnel *tunnel = CONTAINER_OF(task, struct tunnel, take_over);
    struct request *request = tunnel->request;
    front_suspend(request);
    tunnel->journey = journey_start(request->connection->front,
                                    &(struct journey_order){.method = "CONNECT",
                                                            .url = request->url,
                                                            .fields = &tunnel->fields,
                                                            .client = &request->connection->client},
                                    &events, tunnel);
}

enum step tunnel_open(struct request *request)
{
    struct tunnel *tunnel = request->tunnel = xcalloc(1, sizeof *tunnel);
    tunnel->request = request;
    tunnel->loop = request->connection->front->loop;
    tunnel->client =
        (struct side){{.ready = on_ready, .fd = request->connection->fd}, .tunnel = tunnel};
    tunnel->server = (struct side){{.ready = on_ready, .fd = -1}, .tunnel = tunnel};
    tunnel->active_ms = clock_monotonic_ms();
    forwarding_copy_request(request->fields, &tunnel->fields);
    request->record.outcome = OUTCOME_TUNNEL;
    task_init(&tunnel->take_over, take_over);
    loop_post(tunnel->loop, &tunnel->take_over);
    return STEP_DONE;
}

void tunnel_take_early_bytes(struct tunnel *tunnel, struct span bytes)
{
    buffer_append(&tunnel->server.unsent, bytes.data, bytes.size);
}

void tunnel_close_if_idle(struct tunnel *tunnel, int64_t idle_ms)
{
    if (!tunnel->request->abandoned && clock_monotonic_ms() - tunnel->active_ms >= idle_ms)
        close_tunnel(tunnel);
}

void tunnel_free(struct tunnel *tunnel)
{
    if (!tunnel)
        return;
    stop_relaying(tunnel);
    if (tunnel->server.watch.fd >= 0)
        close(tunnel->server.watch.fd);
    buffer_free(&tunnel->client.unsent);
    buffer_free(&tunnel->server.unsent);
    fields_free(&tunnel->fields);
    free(tunnel);
}
