#include "proxy/transport/lingering.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/descriptors.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    MOST_SOCKETS = 512,
    MOST_SCARCE_SOCKETS = 4,
    LONGEST_SILENCE_MS = 2000,
    LONGEST_WAIT_MS = 30000,
    DROPPED_BYTES = 64 * 1024,
};

struct lingering {
    struct loop *loop;
    struct list sockets; /* the oldest first */
    size_t count;
};

struct closing_socket {
    struct list node;
    struct watch watch;
    struct lingering *lingering;
    int64_t began_ms;
    int64_t active_ms;
};

static struct closing_socket *socket_of(struct list *node)
{
    return CONTAINER_OF(node, struct closing_socket, node);
}

static void close_now(struct closing_socket *closing)
{
    loop_watch(closing->lingering->loop, &closing->watch, 0);
    close(closing->watch.fd);
    list_remove(&closing->node);
    closing->lingering->count--;
    free(closing);
}

static void on_ready(struct watch *watch, uint32_t events)
{
    (void)events;
    struct closing_socket *closing = CONTAINER_OF(watch, struct closing_socket, watch);
    uint8_t dropped[DROPPED_BYTES];
    const ssize_t count = recv(watch->fd, dropped, sizeof dropped, 0);
    closing->active_ms = clock_monotonic_ms();
    if (count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR))
        close_now(closing);
}

struct lingering *lingering_create(struct loop *loop)
{
    struct lingering *lingering = xcalloc(1, sizeof *lingering);
    lingering->loop = loop;
    list_init(&lingering->sockets);
    return lingering;
}

void lingering_destroy(struct lingering *lingering)
{
    for (struct list *node; (node = list_pop_front(&lingering->sockets));)
        close_now(socket_of(node));
    free(lingering);
}

void lingering_close(struct lingering *lingering, int fd)
{
    const size_t most = fd < descriptors_for_clients() ? MOST_SOCKETS : MOST_SCARCE_SOCKETS;
    while (lingering->count >= most)
        close_now(socket_of(list_pop_front(&lingering->sockets)));
    const int64_t now_ms = clock_monotonic_ms();
    struct closing_socket *closing = xmalloc(sizeof *closing);
    *closing = (struct closing_socket){.watch = {.ready = on_ready, .fd = fd},
                                       .lingering = lingering,
                                       .began_ms = now_ms,
                                       .active_ms = now_ms};
    list_push_back(&lingering->sockets, &closing->node);
    lingering->count++;
    shutdown(fd, SHUT_WR);
    loop_watch(lingering->loop, &closing->watch, EPOLLIN);
}

void lingering_tick(struct lingering *lingering)
{
    const int64_t now_ms = clock_monotonic_ms();
    for (struct list *node = lingering->sockets.next, *next; node != &lingering->sockets;
         node = next) {
        next = node->next;
        if (now_ms - socket_of(node)->active_ms > LONGEST_SILENCE_MS ||
            now_ms - socket_of(node)->began_ms > LONGEST_WAIT_MS)
            close_now(socket_of(node));
    }
}
