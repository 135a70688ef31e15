#include "proxy/front/listener.h"

#include "base/alloc.h"
#include "base/descriptors.h"
#include "base/listen.h"
#include "base/log.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    BACKLOG = 4096,
    ACCEPTS_PER_TURN = 64,
    OUT_OF_DESCRIPTORS_PAUSE_MS = 100,
    /* After a client that will be refused, so that such clients hold few descriptors at a time. */
    REFUSAL_PAUSE_MS = 2,
    /* SO_ORIGINAL_DST and its IPv6 twin, whose kernel headers clash with the C library's. */
    ORIGINAL_DESTINATION = 80,
};

struct listener {
    struct services *services;
    struct watch watch;
    struct timer pause;
    struct task closing;
    struct front *const *fronts;
    size_t front_count;
    size_t next_front;
};

static struct loop *loop_of(const struct listener *listener)
{
    return front_loop(listener->fronts[0]);
}

/* AF_UNSPEC unless the firewall redirected the connection. */
static struct address original_destination(int fd, const struct address *client)
{
    struct address raw = {0};
    struct address original = {0};
    struct address local = {0};
    socklen_t length = sizeof raw;
    const int level = client->any.sa_family == AF_INET6 ? IPPROTO_IPV6 : IPPROTO_IP;
    if (getsockopt(fd, level, ORIGINAL_DESTINATION, &raw, &length) != 0)
        return original;
    address_from_socket(&raw.any, &original);
    length = sizeof raw;
    getsockname(fd, &raw.any, &length);
    address_from_socket(&raw.any, &local);
    const bool direct =
        address_same_host(&original, &local) && address_port(&original) == address_port(&local);
    return direct ? (struct address){0} : original;
}

static void pause_for(struct listener *listener, int64_t pause_ms)
{
    loop_watch(loop_of(listener), &listener->watch, 0);
    timer_start(loop_of(listener), &listener->pause, pause_ms);
}

/* False if no other should be accepted just now. */
static bool accept_one(struct listener *listener)
{
    const struct settings *settings = &services_config(listener->services)->settings;
    struct address raw = {0};
    struct client client = {0};
    socklen_t length = sizeof raw;
    const int fd = accept4(listener->watch.fd, &raw.any, &length, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0) {
        if (errno == EMFILE || errno == ENFILE || errno == ENOMEM || errno == ENOBUFS) {
            log_warning("cannot accept a client: %s", strerror(errno));
            pause_for(listener, OUT_OF_DESCRIPTORS_PAUSE_MS);
        }
        return false;
    }
    address_from_socket(&raw.any, &client.address);
    if (settings->intercept)
        client.intercepted = original_destination(fd, &client.address);
    front_adopt(listener->fronts[listener->next_front++ % listener->front_count], fd, &client);
    if (fd >= descriptors_for_clients())
        pause_for(listener,
                  fd < descriptors_for_sockets() ? REFUSAL_PAUSE_MS : OUT_OF_DESCRIPTORS_PAUSE_MS);
    return fd < descriptors_for_clients();
}

static void on_ready(struct watch *watch, uint32_t events)
{
    (void)events;
    struct listener *listener = CONTAINER_OF(watch, struct listener, watch);
    for (int count = 0; count < ACCEPTS_PER_TURN && accept_one(listener);)
        count++;
}

static void on_pause_over(struct timer *timer)
{
    struct listener *listener = CONTAINER_OF(timer, struct listener, pause);
    loop_watch(loop_of(listener), &listener->watch, EPOLLIN);
}

static void on_closing(struct task *task)
{
    struct listener *listener = CONTAINER_OF(task, struct listener, closing);
    for (int count = 0; count < BACKLOG && accept_one(listener);)
        count++;
    timer_stop(&listener->pause);
    loop_watch(loop_of(listener), &listener->watch, 0);
    close(listener->watch.fd);
    listener->watch.fd = -1;
}

struct listener *listener_create(struct services *services)
{
    services->listening = services_config(services)->settings.listen;
    const int on = 1;
    const int fd = listen_on(&services->listening, "--listen");
    if (fd < 0)
        return NULL;
    /* Accepted sockets inherit these. */
    setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    struct listener *listener = xcalloc(1, sizeof *listener);
    listener->services = services;
    listener->watch = (struct watch){.ready = on_ready, .fd = fd};
    timer_init(&listener->pause, on_pause_over);
    task_init(&listener->closing, on_closing);
    return listener;
}

void listener_start(struct listener *listener, struct front *const *fronts, size_t front_count)
{
    listener->fronts = fronts;
    listener->front_count = front_count;
    loop_watch(loop_of(listener), &listener->watch, EPOLLIN);
}

void listener_close(struct listener *listener)
{
    loop_post(loop_of(listener), &listener->closing);
}

void listener_destroy(struct listener *listener)
{
    if (listener->watch.fd >= 0)
        close(listener->watch.fd);
    free(listener);
}
