#include "proxy/client/listener.h"

#include "base/alloc.h"
#include "base/listen.h"
#include "base/log.h"
#include "base/table.h"
#include "proxy/client/front.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    BACKLOG = 4096,
    ACCEPTS_PER_TURN = 64,
    OUT_OF_DESCRIPTORS_PAUSE_MS = 100,
    /* SO_ORIGINAL_DST and its IPv6 twin, whose kernel headers clash with the C library's. */
    ORIGINAL_DESTINATION = 80,
};

struct client_count {
    struct table_node node;
    unsigned connections;
};

struct listener {
    struct proxy *proxy;
    struct address address;
    struct watch watch;
    struct timer pause;
    struct task closing;
    size_t next_front;

    pthread_mutex_t lock;
    struct table clients;
    size_t connections;
};

static struct loop *loop_of(const struct listener *listener)
{
    return listener->proxy->fronts[0]->loop;
}

/* NULL if the client is within the limits, and then it is counted; or else the status to send. */
static const char *admit(struct listener *listener, const struct address *client)
{
    const struct settings *settings = &proxy_config(listener->proxy)->settings;
    const uint64_t key = address_hash_host(client);
    const char *refusal = NULL;
    pthread_mutex_lock(&listener->lock);
    struct client_count *count = (struct client_count *)table_find(&listener->clients, key);
    if (listener->connections >= settings->max_connections) {
        refusal = "503 Service Unavailable";
    } else if (count && count->connections >= settings->max_client_connections) {
        refusal = "429 Too Many Requests";
    } else {
        if (!count) {
            count = xcalloc(1, sizeof *count);
            count->node.key = key;
            table_insert(&listener->clients, &count->node);
        }
        count->connections++;
        listener->connections++;
    }
    pthread_mutex_unlock(&listener->lock);
    return refusal;
}

void listener_release(struct listener *listener, const struct address *client)
{
    pthread_mutex_lock(&listener->lock);
    struct client_count *count =
        (struct client_count *)table_find(&listener->clients, address_hash_host(client));
    listener->connections--;
    if (--count->connections == 0) {
        table_remove(&listener->clients, &count->node);
        free(count);
    }
    pthread_mutex_unlock(&listener->lock);
}

static void turn_away(struct listener *listener, int fd, const char *status)
{
    static const char text[] = "Strata: Too many connections; see max-client-connections and "
                               "max-connections.\n";
    char bytes[4096];
    proxy_count(listener->proxy, COUNTER_REFUSED_CONNECTIONS);
    /* Closing with the request unread would reset the connection, and lose the answer. */
    recv(fd, bytes, sizeof bytes, 0);
    const int length = snprintf(bytes, sizeof bytes,
                                "HTTP/1.1 %s\r\nContent-Type: text/plain\r\nContent-Length: %zu\r\n"
                                "Retry-After: 1\r\nConnection: close\r\n\r\n%s",
                                status, strlen(text), text);
    if (!proxy_config(listener->proxy)->settings.tls_key)
        send(fd, bytes, (size_t)length, MSG_NOSIGNAL);
    close(fd);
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

static bool accept_one(struct listener *listener)
{
    struct proxy *proxy = listener->proxy;
    struct address raw = {0};
    struct address client;
    socklen_t length = sizeof raw;
    const int fd = accept4(listener->watch.fd, &raw.any, &length, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0) {
        if (errno == EMFILE || errno == ENFILE || errno == ENOMEM || errno == ENOBUFS) {
            log_warning("cannot accept a client: %s", strerror(errno));
            loop_watch(loop_of(listener), &listener->watch, 0);
            timer_start(loop_of(listener), &listener->pause, OUT_OF_DESCRIPTORS_PAUSE_MS);
        }
        return false;
    }
    address_from_socket(&raw.any, &client);
    const char *refusal = admit(listener, &client);
    if (refusal) {
        turn_away(listener, fd, refusal);
        return true;
    }
    const struct address intercepted = proxy_config(proxy)->settings.intercept
                                           ? original_destination(fd, &client)
                                           : (struct address){0};
    front_adopt(proxy->fronts[listener->next_front++ % proxy->front_count], fd, &client,
                &intercepted);
    return true;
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
    listener_start(CONTAINER_OF(timer, struct listener, pause));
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

struct listener *listener_create(struct proxy *proxy)
{
    struct address address = proxy_config(proxy)->settings.listen;
    const int on = 1;
    const int fd = listen_on(&address, "--listen");
    if (fd < 0)
        return NULL;
    /* Accepted sockets inherit these. */
    setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    struct listener *listener = xcalloc(1, sizeof *listener);
    listener->proxy = proxy;
    listener->address = address;
    listener->watch = (struct watch){.ready = on_ready, .fd = fd};
    timer_init(&listener->pause, on_pause_over);
    task_init(&listener->closing, on_closing);
    pthread_mutex_init(&listener->lock, NULL);
    return listener;
}

void listener_start(struct listener *listener)
{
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
    table_free(&listener->clients);
    pthread_mutex_destroy(&listener->lock);
    free(listener);
}

const struct address *listener_address(const struct listener *listener)
{
    return &listener->address;
}

size_t listener_connection_count(struct listener *listener)
{
    pthread_mutex_lock(&listener->lock);
    const size_t count = listener->connections;
    pthread_mutex_unlock(&listener->lock);
    return count;
}
