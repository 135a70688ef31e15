#include "proxy/http1/parking.h"

#include "base/clock.h"

#include <assert.h>
#include <fcntl.h>
#include <linux/tcp.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    /* Parking and coming back cost about as much as a hit, so a busy client is spared them. */
    USUAL_PAUSE_MS = 1000,
    CROWDED_PAUSE_MS = 20,
    CROWD = 256,
    MOST_PER_TURN = 32,
};

struct parked {
    struct list node;
    struct watch watch;
    struct http1_shared *shared;
    struct client client;
    int64_t idle_since_ms;
};

static struct parked *parked_of(struct list *node)
{
    return CONTAINER_OF(node, struct parked, node);
}

static void free_parked(struct parked *parked)
{
    --*parked->shared->setup.parked_count;
    list_remove(&parked->node);
    free(parked);
}

static void close_parked(struct parked *parked)
{
    const struct transport_setup *setup = &parked->shared->setup;
    loop_watch(setup->loop, &parked->watch, 0);
    close(parked->watch.fd);
    setup->closed(setup->context, &parked->client);
    free_parked(parked);
}

static void on_stirred(struct watch *watch, uint32_t events)
{
    (void)events;
    struct parked *parked = CONTAINER_OF(watch, struct parked, watch);
    loop_watch(parked->shared->setup.loop, watch, 0);
    parked->shared->adopt(parked->shared, watch->fd, &parked->client);
    free_parked(parked);
}

bool parking_open(struct http1_shared *shared)
{
    list_init(&shared->parking.idle);
    list_init(&shared->parking.parked);
    shared->parking.dead_fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    return shared->parking.dead_fd >= 0;
}

void parking_close(struct http1_shared *shared)
{
    for (struct list *node; (node = list_pop_front(&shared->parking.parked));)
        close_parked(parked_of(node));
    close(shared->parking.dead_fd);
}

void parking_note_busy(struct connection *connection)
{
    connection->shared->parking.idle_count -= !list_is_empty(&connection->idle_node);
    list_remove(&connection->idle_node);
}

void parking_note_idle(struct connection *connection)
{
    struct http1_shared *shared = connection->shared;
    if (shared->secure)
        return;
    parking_note_busy(connection);
    connection->idle_since_ms = shared->now_ms;
    list_push_back(&shared->parking.idle, &connection->idle_node);
    shared->parking.idle_count++;
}

/* The framing of a chunked body is not counted, so after one this never holds. */
bool parking_is_possible(const struct connection *connection)
{
    struct tcp_info info = {.tcpi_bytes_received = UINT64_MAX};
    socklen_t size = sizeof info;
    return !connection->shared->secure &&
           getsockopt(connection->fd, IPPROTO_TCP, TCP_INFO, &info, &size) == 0 &&
           info.tcpi_bytes_received == connection->client.used_bytes;
}

/* The library lets go of a connection only by reading it to its end and closing it, so it is left
 * with a socket that leads nowhere. */
int parking_swap_socket(struct connection *connection)
{
    assert(connection->current.suspended);
    const int real = fcntl(connection->fd, F_DUPFD_CLOEXEC, 0);
    connection->handed_back =
        real >= 0 && dup3(connection->shared->parking.dead_fd, connection->fd, O_CLOEXEC) >= 0;
    if (real >= 0 && !connection->handed_back)
        close(real);
    return connection->handed_back ? real : -1;
}

static void park(struct connection *connection, int64_t idle_since_ms)
{
    struct http1_shared *shared = connection->shared;
    const int fd = parking_swap_socket(connection);
    if (fd < 0)
        return;
    struct parked *parked = xmalloc(sizeof *parked);
    *parked = (struct parked){.watch = {.ready = on_stirred, .fd = fd},
                              .shared = shared,
                              .client = connection->client,
                              .idle_since_ms = idle_since_ms};
    ++*shared->setup.parked_count;
    list_push_back(&shared->parking.parked, &parked->node);
    loop_watch(shared->setup.loop, &parked->watch, EPOLLIN);
}

void parking_take(struct connection *connection)
{
    park(connection, clock_monotonic_ms());
}

static bool park_oldest(struct http1_shared *shared)
{
    struct list *node = list_first(&shared->parking.idle);
    if (!node)
        return false;
    struct connection *connection = CONTAINER_OF(node, struct connection, idle_node);
    if (shared->now_ms - connection->idle_since_ms <
        (shared->parking.idle_count > CROWD ? CROWDED_PAUSE_MS : USUAL_PAUSE_MS))
        return false;
    parking_note_busy(connection);
    if (parking_is_possible(connection)) {
        connection_suspend(connection);
        park(connection, connection->idle_since_ms);
        connection_resume(connection);
    }
    return true;
}

static bool close_oldest(struct http1_shared *shared)
{
    struct list *node = list_first(&shared->parking.parked);
    const int64_t timeout_ms = shared->setup.idle_timeout_ms;
    if (!node || !timeout_ms || shared->now_ms - parked_of(node)->idle_since_ms < timeout_ms)
        return false;
    close_parked(parked_of(list_pop_front(&shared->parking.parked)));
    return true;
}

void parking_tend(struct http1_shared *shared)
{
    for (int i = 0; i < MOST_PER_TURN && (park_oldest(shared) || close_oldest(shared)); i++)
        shared->daemon_has_work = true;
}
