/* A load generator that costs less than wrk. It checks each response's status and length, and has
 * the kernel drop the body uncopied. See load.py, which reads what it prints.
 *
 *   light-client PORT CONNECTIONS SECONDS PATH FIELDS LENGTH FIRST COUNT SHUFFLED */
#include "base/alloc.h"
#include "base/buffer.h"
#include "base/clock.h"

#include <arpa/inet.h>
#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>

enum {
    HEAD_BYTES = 1024,
    MOST_EVENTS = 64,
    PATIENCE_MS = 10000,
};

struct connection {
    int fd;
    int64_t asked_us;
    char head[HEAD_BYTES + 1];
    size_t head_size;
    uint64_t body_left; /* 0 until the head is whole */
};

struct load {
    uint16_t port;
    const char *path;
    const char *fields;
    uint64_t length;
    uint64_t first; /* of `count` numbers for the query */
    uint64_t count;
    bool shuffled;
    uint64_t asked;
    struct buffer request;
    struct buffer waits_us; /* an int64_t for each response */
};

static _Noreturn void fail(const char *problem, const char *detail)
{
    fprintf(stderr, "%s: %s\n", problem, detail);
    exit(EXIT_FAILURE);
}

static void ask(struct load *load, struct connection *connection)
{
    struct buffer *request = &load->request;
    if (load->count || !request->size) {
        buffer_truncate(request, 0);
        buffer_printf(request, "GET %s", load->path);
        if (load->count)
            buffer_printf(request, "?%" PRIu64,
                          load->first +
                              (load->shuffled ? (uint64_t)random() : load->asked) % load->count);
        buffer_printf(request, " HTTP/1.1\r\nHost: 127.0.0.1:%u\r\n%s\r\n", load->port,
                      load->fields);
    }
    load->asked++;
    connection->asked_us = clock_monotonic_us();
    connection->head_size = 0;
    if (send(connection->fd, request->data, request->size, MSG_NOSIGNAL) != (ssize_t)request->size)
        fail("cannot send", strerror(errno));
}

static size_t receive(int fd, void *bytes, size_t size, int flags)
{
    const ssize_t count = recv(fd, bytes, size, flags | MSG_DONTWAIT);
    if (count == 0 || (count < 0 && errno != EAGAIN))
        fail("the connection broke", count ? strerror(errno) : "it was closed");
    return count > 0 ? (size_t)count : 0;
}

/* False while it is incomplete. */
static bool read_head(const struct load *load, struct connection *connection)
{
    static const char length_name[] = "\r\nContent-Length:";
    char *head = connection->head;
    connection->head_size += receive(connection->fd, head + connection->head_size,
                                     HEAD_BYTES - connection->head_size, 0);
    head[connection->head_size] = '\0';
    char *end = strstr(head, "\r\n\r\n");
    if (!end)
        return false;
    *end = '\0';
    const char *length = strstr(head, length_name);
    const size_t early = connection->head_size - (size_t)(end - head) - strlen("\r\n\r\n");
    if (strncmp(head, "HTTP/1.1 200", strlen("HTTP/1.1 200")) != 0 || !length ||
        strtoull(length + strlen(length_name), NULL, 10) != load->length || early > load->length)
        fail("a wrong response", head);
    connection->body_left = load->length - early;
    return true;
}

/* True once the response is whole. A byte too many would spoil the next one's head. */
static bool read_response(const struct load *load, struct connection *connection)
{
    if (!connection->body_left && !read_head(load, connection))
        return false;
    if (connection->body_left)
        connection->body_left -= receive(connection->fd, NULL, connection->body_left, MSG_TRUNC);
    return !connection->body_left;
}

static void open_connection(const struct load *load, int epoll_fd, struct connection *connection)
{
    const struct sockaddr_in server = {.sin_family = AF_INET,
                                       .sin_port = htons(load->port),
                                       .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    connection->fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connection->fd < 0 ||
        connect(connection->fd, (const struct sockaddr *)&server, sizeof server) != 0)
        fail("cannot connect", strerror(errno));
    epoll_ctl(epoll_fd, EPOLL_CTL_ADD, connection->fd,
              &(struct epoll_event){.events = EPOLLIN, .data.ptr = connection});
}

/* Every request that was sent is waited for. */
static void run(struct load *load, int epoll_fd, size_t waiting, int64_t end_us)
{
    struct epoll_event events[MOST_EVENTS];
    while (waiting) {
        const int count = epoll_wait(epoll_fd, events, MOST_EVENTS, PATIENCE_MS);
        if (!count)
            fail("no answer", "the server is silent");
        for (int i = 0; i < count; i++) {
            struct connection *connection = events[i].data.ptr;
            if (!read_response(load, connection))
                continue;
            const int64_t now_us = clock_monotonic_us();
            buffer_append(&load->waits_us, &(int64_t){now_us - connection->asked_us},
                          sizeof(int64_t));
            if (now_us < end_us)
                ask(load, connection);
            else
                waiting--;
        }
    }
}

static int compare_waits(const void *first, const void *second)
{
    const int64_t difference = *(const int64_t *)first - *(const int64_t *)second;
    return (difference > 0) - (difference < 0);
}

static uint64_t number(const char *text)
{
    return strtoull(text, NULL, 10);
}

int main(int argc, char **argv)
{
    if (argc != 10 || !number(argv[2]))
        fail("usage", "PORT CONNECTIONS SECONDS PATH FIELDS LENGTH FIRST COUNT SHUFFLED");
    struct load load = {.port = (uint16_t)number(argv[1]),
                        .path = argv[4],
                        .fields = argv[5],
                        .length = number(argv[6]),
                        .first = number(argv[7]),
                        .count = number(argv[8]),
                        .shuffled = number(argv[9])};
    const size_t count = number(argv[2]);
    struct connection *connections = xcalloc(count, sizeof *connections);
    const int epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    srandom((unsigned)clock_monotonic_us());
    for (size_t i = 0; i < count; i++)
        open_connection(&load, epoll_fd, &connections[i]);
    const int64_t began_us = clock_monotonic_us();
    for (size_t i = 0; i < count; i++)
        ask(&load, &connections[i]);
    run(&load, epoll_fd, count, began_us + (int64_t)(strtod(argv[3], NULL) * 1e6));
    const double seconds = (double)(clock_monotonic_us() - began_us) / 1e6;

    int64_t *waits_us = (void *)load.waits_us.data;
    if (!waits_us)
        fail("no answer", "nothing was asked");
    qsort(waits_us, load.asked, sizeof *waits_us, compare_waits);
    printf("{\"requests\":%" PRIu64 ",\"seconds\":%f,\"p99_us\":%" PRId64 "}\n", load.asked,
           seconds, waits_us[load.asked * 99 / 100]);
    buffer_free(&load.request);
    buffer_free(&load.waits_us);
    free(connections);
    return EXIT_SUCCESS;
}
