#include "proxy/client/front.h"

#include "base/alloc.h"
#include "base/log.h"
#include "proxy/client/listener.h"
#include "proxy/client/reply.h"
#include "proxy/client/request.h"
#include "proxy/client/tunnel.h"

#include <errno.h>
#include <limits.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    TICK_MS = 500,
    DRAINING_TUNNEL_IDLE_MS = 1000,
    /* Idle connections give back the buffers that a long request made them grow. */
    LONGEST_KEPT_BUFFER_BYTES = 2048,
};

/* A client's connection and the room for its one request at a time. */
struct client {
    struct connection connection;
    struct request request;
};

/* libmicrohttpd may have read past the head of a CONNECT, and gives such bytes only as a body. */
static const char endless_length[] = "9000000000000000000";
/* It copies the first Cookie field to parse it, which would halve the room for a long one. */
static const char decoy_cookie[] = "";

static struct client *client_of(struct MHD_Connection *handle)
{
    return MHD_get_connection_info(handle, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

void front_suspend(struct request *request)
{
    if (!request->suspended)
        MHD_suspend_connection(request->connection->handle);
    request->suspended = true;
}

void front_resume(struct request *request)
{
    if (!request->suspended)
        return;
    request->suspended = false;
    MHD_resume_connection(request->connection->handle);
    request->connection->front->daemon_has_work = true;
}

static void on_wake(struct task *task)
{
    front_resume(CONTAINER_OF(task, struct request, wake));
}

static void finish_request(struct request *request, bool completed)
{
    struct connection *connection = request->connection;
    struct front *front = connection->front;
    request_end(request, completed);
    loop_cancel(front->loop, &request->wake);
    if (request->method)
        atomic_fetch_sub_explicit(&front->request_count, 1, memory_order_relaxed);
    request->connection = NULL;
    struct buffer *buffers[] = {&connection->target, &connection->key, &connection->scratch};
    for (size_t i = 0; i < ARRAY_LENGTH(buffers); i++)
        if (buffers[i]->capacity > LONGEST_KEPT_BUFFER_BYTES)
            buffer_free(buffers[i]);
}

/* The one place that sees the target before it is decoded and loses its query. */
static void *on_request_line(void *context, const char *target, struct MHD_Connection *handle)
{
    const struct front *front = context;
    struct client *client = client_of(handle);
    struct connection *connection = &client->connection;
    struct request *request = &client->request;
    *request = (struct request){
        .connection = connection, .proxy = front->proxy, .fields = &connection->fields};
    task_init(&request->wake, on_wake);
    target = target ? target : "";
    buffer_truncate(&connection->key, 0);
    buffer_truncate(&connection->target, 0);
    buffer_append_text(&connection->target, target);
    connection->fields.count = 0;
    MHD_set_connection_value(handle, MHD_HEADER_KIND, "Cookie", decoy_cookie);
    request->has_endless_body = !strchr(target, '/') && strchr(target, ':');
    if (request->has_endless_body)
        MHD_set_connection_value(handle, MHD_HEADER_KIND, "Content-Length", endless_length);
    return request;
}

struct collector {
    struct request *request;
    uintptr_t head_start;
    uintptr_t line_end; /* of the field before; 0 at the first */
};

/* The library joins a folded line to the field's name, in a copy, and ends a value at a NUL. Both
 * show in where the strings lie. */
static enum MHD_Result collect_field(void *context, enum MHD_ValueKind kind, const char *name,
                                     size_t name_length, const char *value, size_t value_length)
{
    (void)kind;
    struct collector *collector = context;
    struct request *request = collector->request;
    if (value == endless_length || value == decoy_cookie)
        return MHD_YES;
    const uintptr_t start = (uintptr_t)name;
    if (!value || start - collector->head_start >= request->head_bytes ||
        (collector->line_end && start - collector->line_end > strlen("\r\n"))) {
        request->malformed_lines = true;
        return MHD_NO;
    }
    collector->line_end = (uintptr_t)value + value_length;
    /* The library goes by the framing fields as they came, so those are judged as they came. */
    const bool framing =
        (name_length == strlen("Content-Length") && strcasecmp(name, "Content-Length") == 0) ||
        (name_length == strlen("Transfer-Encoding") && strcasecmp(name, "Transfer-Encoding") == 0);
    while (!framing && value_length &&
           (value[value_length - 1] == ' ' || value[value_length - 1] == '\t'))
        ((char *)value)[--value_length] = '\0';
    fields_add(&request->connection->fields, name, value);
    return MHD_YES;
}

static void begin_request(struct request *request, const char *method, const char *version)
{
    struct connection *connection = request->connection;
    struct collector collector = {.request = request, .head_start = (uintptr_t)method};
    request->method = method;
    request->version = version;
    request->head_bytes =
        MHD_get_connection_info(connection->handle, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE)
            ->header_size;
    MHD_get_connection_values_n(connection->handle, MHD_HEADER_KIND, collect_field, &collector);
    /* The library takes a line that starts with a NUL or a colon for the end of the head. */
    if (collector.line_end &&
        collector.head_start + request->head_bytes - collector.line_end > strlen("\r\n\r\n"))
        request->malformed_lines = true;
    atomic_fetch_add_explicit(&connection->front->request_count, 1, memory_order_relaxed);
    request_begin(request);
}

static enum MHD_Result on_request(void *context, struct MHD_Connection *handle, const char *path,
                                  const char *method, const char *version, const char *body,
                                  size_t *body_size, void **request_context)
{
    (void)context;
    (void)handle;
    (void)path;
    struct request *request = *request_context;
    if (!request || request->abandoned)
        return MHD_NO;
    if (!request->method) {
        begin_request(request, method, version);
    } else if (*body_size) {
        request_take_body(request, (struct span){(const uint8_t *)body, *body_size});
        *body_size = 0;
    } else {
        request_advance(request);
    }
    return request->abandoned ? MHD_NO : MHD_YES;
}

static void on_request_ended(void *context, struct MHD_Connection *handle, void **request_context,
                             enum MHD_RequestTerminationCode code)
{
    (void)context;
    (void)handle;
    struct request *request = *request_context;
    if (request && request->connection)
        finish_request(request, code == MHD_REQUEST_TERMINATED_COMPLETED_OK);
    *request_context = NULL;
}

static void free_client(struct client *client)
{
    struct connection *connection = &client->connection;
    if (client->request.connection)
        finish_request(&client->request, false);
    listener_release(connection->front->proxy->listener, &connection->client);
    list_remove(&connection->node);
    buffer_free(&connection->target);
    buffer_free(&connection->key);
    buffer_free(&connection->scratch);
    fields_free(&connection->fields);
    free(client);
}

static void on_connection(void *context, struct MHD_Connection *handle, void **socket_context,
                          enum MHD_ConnectionNotificationCode code)
{
    struct front *front = context;
    if (code == MHD_CONNECTION_NOTIFY_CLOSED) {
        free_client(*socket_context);
        return;
    }
    front->arriving->handle = handle;
    list_push_back(&front->connections, &front->arriving->node);
    *socket_context = front->arriving;
    front->arriving = NULL;
}

static void on_arrival(struct task *task)
{
    struct connection *connection = CONTAINER_OF(task, struct connection, arrival);
    struct front *front = connection->front;
    const struct address client = connection->client;
    front->arriving = connection;
    if (front->stopped)
        close(connection->fd);
    else
        MHD_add_connection(front->daemon, connection->fd, &client.any, address_length(&client));
    if (front->arriving) /* the library did not take it */
        free_client((struct client *)front->arriving);
    front->arriving = NULL;
    front->daemon_has_work = true;
}

void front_adopt(struct front *front, int fd, const struct address *client,
                 const struct address *intercepted)
{
    struct connection *connection = xcalloc(1, sizeof(struct client));
    *connection = (struct connection){.front = front,
                                      .fd = fd,
                                      .client = *client,
                                      .intercepted = *intercepted,
                                      .fields.borrowed = true};
    list_init(&connection->node);
    task_init(&connection->arrival, on_arrival);
    loop_post(front->loop, &connection->arrival);
}

static void on_daemon_ready(struct watch *watch, uint32_t events)
{
    (void)events;
    CONTAINER_OF(watch, struct front, daemon_watch)->daemon_has_work = true;
}

static struct request *request_at(struct list *node)
{
    struct client *client = (struct client *)CONTAINER_OF(node, struct connection, node);
    return client->request.connection ? &client->request : NULL;
}

static void on_tick(struct timer *timer)
{
    struct front *front = CONTAINER_OF(timer, struct front, tick);
    const int64_t idle_ms = front->proxy->draining
                                ? DRAINING_TUNNEL_IDLE_MS
                                : proxy_config(front->proxy)->settings.tunnel_timeout_ms;
    for (struct list *node = front->connections.next;
         front->request_count && node != &front->connections; node = node->next) {
        const struct request *request = request_at(node);
        if (request && request->tunnel)
            tunnel_close_if_idle(request->tunnel, idle_ms);
    }
    prepared_sweep(front->prepared);
    front->daemon_has_work = true; /* for its idle timeouts */
    timer_start(front->loop, timer, TICK_MS);
}

static void on_stop(struct task *task)
{
    CONTAINER_OF(task, struct front, stop)->stopped = true;
}

/* The library must have no connection suspended when it stops. */
static void break_off(struct front *front)
{
    for (struct list *node = front->connections.next; node != &front->connections;
         node = node->next) {
        struct request *request = request_at(node);
        if (!request)
            continue;
        if (request->tunnel)
            tunnel_close_if_idle(request->tunnel, 0);
        request->abandoned = true;
        front_resume(request);
    }
    loop_watch(front->loop, &front->daemon_watch, 0);
    MHD_run(front->daemon);
    MHD_stop_daemon(front->daemon);
    front->daemon = NULL;
    upstream_abort_all(front->upstream);
}

static void *serve(void *argument)
{
    struct front *front = argument;
    timer_start(front->loop, &front->tick, TICK_MS);
    while (!front->stopped) {
        MHD_UNSIGNED_LONG_LONG wait_ms;
        if (front->daemon_has_work) {
            front->daemon_has_work = false;
            MHD_run(front->daemon);
            front->daemon_has_work |=
                MHD_get_timeout(front->daemon, &wait_ms) == MHD_YES && !wait_ms;
        }
        loop_turn(front->loop, front->daemon_has_work ? 0 : TICK_MS);
    }
    break_off(front);
    return NULL;
}

static struct MHD_Daemon *start_daemon(struct front *front)
{
    const struct config *config = proxy_config(front->proxy);
    const struct settings *settings = &config->settings;
    const bool secure = settings->tls_key != NULL;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_CONNECTION_LIMIT, INT_MAX, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, (intptr_t)(settings->idle_timeout_ms / 1000), NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT,
         (intptr_t)(settings->max_header_size + CONNECTION_SPARE_BYTES), NULL},
        {MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1, NULL},
        {secure ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, config->certificate.data},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, config->key.data},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    const unsigned flags = MHD_USE_EPOLL | MHD_USE_TURBO | MHD_USE_NO_LISTEN_SOCKET |
                           MHD_ALLOW_SUSPEND_RESUME | (secure ? MHD_USE_TLS : 0);
    return MHD_start_daemon(flags, 0, NULL, NULL, on_request, front, MHD_OPTION_URI_LOG_CALLBACK,
                            on_request_line, front, MHD_OPTION_NOTIFY_COMPLETED, on_request_ended,
                            front, MHD_OPTION_NOTIFY_CONNECTION, on_connection, front,
                            MHD_OPTION_ARRAY, options, MHD_OPTION_END);
}

struct front *front_create(struct proxy *proxy)
{
    struct front *front = xcalloc(1, sizeof *front);
    front->proxy = proxy;
    front->loop = loop_create();
    front->daemon = front->loop ? start_daemon(front) : NULL;
    if (!front->daemon) {
        log_error("cannot start a serving thread: %s", strerror(errno));
        if (front->loop)
            loop_destroy(front->loop);
        free(front);
        return NULL;
    }
    front->upstream = upstream_create(front->loop);
    front->prepared = prepared_create();
    list_init(&front->connections);
    timer_init(&front->tick, on_tick);
    task_init(&front->stop, on_stop);
    front->daemon_watch = (struct watch){
        .ready = on_daemon_ready,
        .fd = MHD_get_daemon_info(front->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd};
    loop_watch(front->loop, &front->daemon_watch, EPOLLIN);
    return front;
}

void front_start(struct front *front)
{
    front->has_thread = pthread_create(&front->thread, NULL, serve, front) == 0;
    if (!front->has_thread)
        abort();
    pthread_setname_np(front->thread, "strata-front");
}

void front_stop(struct front *front)
{
    if (!front->has_thread) {
        front->stopped = true;
        break_off(front);
        return;
    }
    loop_post(front->loop, &front->stop);
    pthread_join(front->thread, NULL);
}

void front_destroy(struct front *front)
{
    prepared_destroy(front->prepared);
    upstream_destroy(front->upstream);
    loop_destroy(front->loop);
    free(front);
}
