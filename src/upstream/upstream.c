#include "upstream/upstream.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/table.h"
#include "http/url.h"

#include <curl/curl.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum {
    MOST_IDLE_CONNECTIONS = 512,
    MOST_SPARE_HANDLES = 64,
    RECEIVE_BUFFER_BYTES = 64 * 1024,
    LONGEST_HEAD_BYTES = 64 * 1024,
    STALL_SWEEP_MS = 200,
};

struct upstream {
    struct loop *loop;
    CURLM *multi;
    struct timer curl_timer;
    struct timer stall_timer;
    struct list transfers;
    struct table sockets;
    CURL *spare_handles[MOST_SPARE_HANDLES];
    size_t spare_count;
};

struct socket_watch {
    struct table_node node; /* keyed by descriptor */
    struct watch watch;
    struct upstream *upstream;
    bool poolable; /* a connection, whose closing we are told of; the resolver's sockets are not */
    bool idle;
};

struct transfer {
    struct list node;
    struct upstream *upstream;
    const struct transfer_events *events;
    void *context;
    CURL *handle;
    struct curl_slist *header_lines;
    struct curl_slist *connect_to;
    int64_t stall_timeout_ms;
    int64_t active_ms;
    struct address source;
    struct fields fields;
    struct buffer line; /* the field being read, which the next line may continue */
    size_t head_bytes;
    bool head_passed;
    bool receive_paused;
    bool send_paused;
    bool idempotent;
    bool sent;
    bool forbidden;
    const char *fault; /* what we found wrong with the response */
};

static void destroy(struct transfer *transfer)
{
    struct upstream *upstream = transfer->upstream;
    list_remove(&transfer->node);
    curl_multi_remove_handle(upstream->multi, transfer->handle);
    /* Only the handle of an exchange is kept: that of a CONNECT still holds its connection. */
    if (transfer->head_passed && upstream->spare_count < MOST_SPARE_HANDLES) {
        curl_easy_reset(transfer->handle);
        upstream->spare_handles[upstream->spare_count++] = transfer->handle;
    } else {
        curl_easy_cleanup(transfer->handle);
    }
    curl_slist_free_all(transfer->header_lines);
    curl_slist_free_all(transfer->connect_to);
    fields_free(&transfer->fields);
    buffer_free(&transfer->line);
    free(transfer);
}

static void end(struct transfer *transfer, enum transfer_error error, const char *detail)
{
    list_remove(&transfer->node);
    transfer->events->ended(transfer->context, error, detail);
    destroy(transfer);
}

static enum transfer_error error_of(const struct transfer *transfer, CURLcode code)
{
    if (transfer->fault)
        return TRANSFER_BROKEN;
    switch (code) {
    case CURLE_OK:
        return TRANSFER_OK;
    case CURLE_OPERATION_TIMEDOUT:
        return TRANSFER_TIMED_OUT;
    case CURLE_COULDNT_CONNECT:
    case CURLE_ABORTED_BY_CALLBACK:
        return transfer->forbidden ? TRANSFER_FORBIDDEN : TRANSFER_UNREACHABLE;
    case CURLE_COULDNT_RESOLVE_HOST:
    case CURLE_COULDNT_RESOLVE_PROXY:
    case CURLE_GOT_NOTHING:
    case CURLE_SEND_ERROR:
    case CURLE_RECV_ERROR:
        return transfer->head_passed ? TRANSFER_BROKEN : TRANSFER_UNREACHABLE;
    default:
        return TRANSFER_BROKEN;
    }
}

static void act(struct upstream *upstream, curl_socket_t fd, int flags)
{
    int count;
    curl_multi_socket_action(upstream->multi, fd, flags, &count);
    for (const CURLMsg *message; (message = curl_multi_info_read(upstream->multi, &count));) {
        char *owner = NULL;
        curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &owner);
        struct transfer *transfer = (void *)owner;
        const CURLcode code = message->data.result;
        if (code == CURLE_OK && transfer->head_bytes && !transfer->head_passed)
            transfer->fault = "The response ended within its header";
        end(transfer, error_of(transfer, code),
            transfer->fault ? transfer->fault : curl_easy_strerror(code));
    }
}

static void on_socket_ready(struct watch *watch, uint32_t events)
{
    const struct socket_watch *socket = CONTAINER_OF(watch, struct socket_watch, watch);
    if (socket->idle)
        loop_watch(socket->upstream->loop, watch, 0);
    else
        act(socket->upstream, watch->fd,
            (events & (EPOLLIN | EPOLLHUP | EPOLLERR) ? CURL_CSELECT_IN : 0) |
                (events & EPOLLOUT ? CURL_CSELECT_OUT : 0));
}

static struct socket_watch *find_socket(const struct upstream *upstream, curl_socket_t fd)
{
    return (struct socket_watch *)table_find(&upstream->sockets, (uint64_t)fd);
}

static struct socket_watch *add_socket(struct upstream *upstream, curl_socket_t fd)
{
    struct socket_watch *socket = xmalloc(sizeof *socket);
    *socket = (struct socket_watch){.node.key = (uint64_t)fd,
                                    .watch = {.ready = on_socket_ready, .fd = fd},
                                    .upstream = upstream};
    table_insert(&upstream->sockets, &socket->node);
    return socket;
}

static void forget_socket(struct socket_watch *socket)
{
    loop_watch(socket->upstream->loop, &socket->watch, 0);
    table_remove(&socket->upstream->sockets, &socket->node);
    free(socket);
}

/* libcurl withdraws a socket after each exchange and brings it back for the next. Leaving it
 * watched in between saves two system calls, and one that stirs while idle is dropped then. */
static int on_socket_change(CURL *handle, curl_socket_t fd, int what, void *context, void *slot)
{
    (void)handle;
    (void)slot;
    struct upstream *upstream = context;
    struct socket_watch *socket = find_socket(upstream, fd);
    if (!socket && what == CURL_POLL_REMOVE)
        return 0;
    if (!socket)
        socket = add_socket(upstream, fd);
    socket->idle = what == CURL_POLL_REMOVE;
    if (!socket->idle)
        loop_watch(upstream->loop, &socket->watch,
                   (what & CURL_POLL_IN ? EPOLLIN : 0) | (what & CURL_POLL_OUT ? EPOLLOUT : 0));
    else if (!socket->poolable)
        forget_socket(socket);
    return 0;
}

static int on_close_socket(void *context, curl_socket_t fd)
{
    struct socket_watch *socket = find_socket(context, fd);
    if (socket)
        forget_socket(socket);
    return close(fd);
}

static void on_curl_timer(struct timer *timer)
{
    act(CONTAINER_OF(timer, struct upstream, curl_timer), CURL_SOCKET_TIMEOUT, 0);
}

static int on_timer_change(CURLM *multi, long delay_ms, void *context)
{
    (void)multi;
    struct upstream *upstream = context;
    if (delay_ms < 0)
        timer_stop(&upstream->curl_timer);
    else
        timer_start(upstream->loop, &upstream->curl_timer, delay_ms ? delay_ms + 1 : 0);
    return 0;
}

static bool is_paused(const struct transfer *transfer)
{
    return transfer->receive_paused || transfer->send_paused;
}

static void on_stall_timer(struct timer *timer)
{
    struct upstream *upstream = CONTAINER_OF(timer, struct upstream, stall_timer);
    const int64_t now_ms = clock_monotonic_ms();
    struct list stalled;
    list_init(&stalled);
    for (struct list *node = upstream->transfers.next, *next; node != &upstream->transfers;
         node = next) {
        next = node->next;
        const struct transfer *transfer = CONTAINER_OF(node, struct transfer, node);
        if (!is_paused(transfer) && now_ms - transfer->active_ms > transfer->stall_timeout_ms) {
            list_remove(node);
            list_push_back(&stalled, node);
        }
    }
    for (struct list *node; (node = list_pop_front(&stalled));)
        end(CONTAINER_OF(node, struct transfer, node), TRANSFER_TIMED_OUT, "It stopped sending");
    if (!list_is_empty(&upstream->transfers))
        timer_start(upstream->loop, timer, STALL_SWEEP_MS);
}

struct upstream *upstream_create(struct loop *loop)
{
    struct upstream *upstream = xcalloc(1, sizeof *upstream);
    upstream->loop = loop;
    upstream->multi = curl_multi_init();
    list_init(&upstream->transfers);
    timer_init(&upstream->curl_timer, on_curl_timer);
    timer_init(&upstream->stall_timer, on_stall_timer);
    curl_multi_setopt(upstream->multi, CURLMOPT_SOCKETFUNCTION, on_socket_change);
    curl_multi_setopt(upstream->multi, CURLMOPT_SOCKETDATA, upstream);
    curl_multi_setopt(upstream->multi, CURLMOPT_TIMERFUNCTION, on_timer_change);
    curl_multi_setopt(upstream->multi, CURLMOPT_TIMERDATA, upstream);
    curl_multi_setopt(upstream->multi, CURLMOPT_MAXCONNECTS, (long)MOST_IDLE_CONNECTIONS);
    /* One client's pause must not hold up another's stream. */
    curl_multi_setopt(upstream->multi, CURLMOPT_PIPELINING, CURLPIPE_NOTHING);
    return upstream;
}

void upstream_abort_all(struct upstream *upstream)
{
    for (struct list *node; (node = list_pop_front(&upstream->transfers));)
        end(CONTAINER_OF(node, struct transfer, node), TRANSFER_UNREACHABLE, "Strata is stopping");
}

void upstream_destroy(struct upstream *upstream)
{
    while (upstream->spare_count)
        curl_easy_cleanup(upstream->spare_handles[--upstream->spare_count]);
    curl_multi_cleanup(upstream->multi);
    table_free(&upstream->sockets);
    timer_stop(&upstream->curl_timer);
    timer_stop(&upstream->stall_timer);
    free(upstream);
}

static bool allows(struct transfer *transfer, const struct address *destination)
{
    const bool allowed = transfer->events->allows(transfer->context, destination);
    transfer->forbidden |= !allowed;
    return allowed;
}

static curl_socket_t on_open_socket(void *context, curlsocktype purpose, struct curl_sockaddr *to)
{
    (void)purpose;
    struct address destination;
    if (!address_from_socket((const struct sockaddr *)&to->addr, &destination) ||
        !allows(context, &destination))
        return CURL_SOCKET_BAD;
    const int fd = socket(to->family, to->socktype | SOCK_CLOEXEC, to->protocol);
    if (fd >= 0)
        add_socket(((struct transfer *)context)->upstream, fd)->poolable = true;
    return fd;
}

/* A kept-alive connection may have been opened for a client with wider rights. */
static int on_connected(void *context, char *host, char *local_host, int port, int local_port)
{
    (void)local_host;
    (void)local_port;
    struct transfer *transfer = context;
    /* libcurl sends a request again if a kept-alive connection closes on it. */
    if (!transfer_may_be_repeated(transfer) || !address_parse_host(host, &transfer->source))
        return CURL_PREREQFUNC_ABORT;
    transfer->sent = true;
    address_set_port(&transfer->source, (uint16_t)port);
    return allows(transfer, &transfer->source) ? CURL_PREREQFUNC_OK : CURL_PREREQFUNC_ABORT;
}

/* A malformed line is dropped, as browsers drop it. */
static void finish_line(struct transfer *transfer)
{
    fields_add_line(&transfer->fields, buffer_text(&transfer->line), transfer->line.size);
    buffer_truncate(&transfer->line, 0);
}

static void finish_head(struct transfer *transfer)
{
    long status = 0;
    finish_line(transfer);
    curl_easy_getinfo(transfer->handle, CURLINFO_RESPONSE_CODE, &status);
    if (status >= 200 && status <= 999) {
        transfer->head_passed = true;
        if (!transfer->events->head(transfer->context, (unsigned)status, &transfer->fields,
                                    &transfer->source))
            transfer->fault = "Its response is framed ambiguously";
    } else if (status < 100 || status == 101) {
        transfer->fault = "Its response has an unusable status";
    }
    fields_free(&transfer->fields);
}

static size_t on_header(char *text, size_t one, size_t length, void *context)
{
    (void)one;
    struct transfer *transfer = context;
    transfer->active_ms = clock_monotonic_ms();
    if (transfer->head_passed) /* a trailer, which a recipient may drop */
        return length;
    const struct token line = token_trim(text, length);
    transfer->head_bytes += length;
    if (transfer->head_bytes > LONGEST_HEAD_BYTES) {
        transfer->fault = "Its response header is too large";
    } else if (text[0] == '\r' || text[0] == '\n') {
        finish_head(transfer);
    } else {
        if (text[0] == ' ' || text[0] == '\t')
            buffer_append_byte(&transfer->line, ' ');
        else
            finish_line(transfer);
        buffer_append(&transfer->line, line.text, line.length);
    }
    return transfer->fault ? 0 : length;
}

static size_t on_data(char *bytes, size_t one, size_t length, void *context)
{
    (void)one;
    struct transfer *transfer = context;
    if (!transfer->head_passed)
        return 0;
    transfer->active_ms = clock_monotonic_ms();
    transfer->receive_paused =
        !transfer->events->data(transfer->context, (struct span){(const uint8_t *)bytes, length});
    return transfer->receive_paused ? CURL_WRITEFUNC_PAUSE : length;
}

static size_t on_upload(char *bytes, size_t one, size_t room, void *context)
{
    (void)one;
    struct transfer *transfer = context;
    const ptrdiff_t count = transfer->events->upload(transfer->context, bytes, room);
    transfer->active_ms = clock_monotonic_ms();
    transfer->send_paused = count == UPLOAD_WAIT;
    return count == UPLOAD_WAIT ? CURL_READFUNC_PAUSE : (size_t)count;
}

static struct curl_slist *header_lines(const struct transfer_order *order)
{
    /* libcurl would add these of its own accord; a name with no value stops it. */
    struct curl_slist *lines = curl_slist_append(NULL, "Expect:");
    if (!fields_count(order->fields, "Accept"))
        lines = curl_slist_append(lines, "Accept:");
    if (order->proxy)
        lines = curl_slist_append(lines, "Proxy-Connection:");
    struct buffer line = {0};
    for (size_t i = 0; i < order->fields->count; i++) {
        const struct field *field = &order->fields->items[i];
        buffer_truncate(&line, 0);
        buffer_append_text(&line, field->name);
        buffer_append_text(&line, *field->value ? ": " : ";");
        buffer_append_text(&line, field->value);
        lines = curl_slist_append(lines, buffer_text(&line));
    }
    buffer_free(&line);
    return lines;
}

/* libcurl is given the server alone, and the target apart, so that it rewrites nothing. */
static void set_target(CURL *handle, const struct transfer_order *order)
{
    struct url url;
    if (!url_parse(order->url, &url))
        return;
    char *server = xstrndup(order->url, (size_t)(url.path - order->url));
    const char *start = order->proxy && !url.secure ? order->url : url.path;
    char *target = xstrndup(start, strcspn(start, "#"));
    curl_easy_setopt(handle, CURLOPT_URL, server);
    curl_easy_setopt(handle, CURLOPT_REQUEST_TARGET, target);
    free(server);
    free(target);
}

static bool is_idempotent(const char *method)
{
    static const char *const methods[] = {"GET", "HEAD", "OPTIONS", "TRACE", "PUT", "DELETE"};
    for (size_t i = 0; i < ARRAY_LENGTH(methods); i++)
        if (strcmp(method, methods[i]) == 0)
            return true;
    return false;
}

/* These log in the connection, not the request, and the next client to use it would be that user.
 */
static bool logs_in_connection(const struct fields *request)
{
    struct field_list list = field_list_start(request, "Authorization");
    for (struct token value; field_list_next(&list, &value);)
        if (strncasecmp(value.text, "NTLM", strlen("NTLM")) == 0 ||
            strncasecmp(value.text, "Negotiate", strlen("Negotiate")) == 0)
            return true;
    return false;
}

static void set_exchange(struct transfer *transfer, const struct transfer_order *order)
{
    CURL *handle = transfer->handle;
    curl_easy_setopt(handle, CURLOPT_HTTPHEADER, transfer->header_lines);
    curl_easy_setopt(handle, CURLOPT_HTTP_CONTENT_DECODING, 0L);
    curl_easy_setopt(handle, CURLOPT_BUFFERSIZE, (long)RECEIVE_BUFFER_BYTES);
    curl_easy_setopt(handle, CURLOPT_PREREQFUNCTION, on_connected);
    curl_easy_setopt(handle, CURLOPT_PREREQDATA, transfer);
    curl_easy_setopt(handle, CURLOPT_HEADERFUNCTION, on_header);
    curl_easy_setopt(handle, CURLOPT_HEADERDATA, transfer);
    curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, on_data);
    curl_easy_setopt(handle, CURLOPT_WRITEDATA, transfer);
    transfer->idempotent = is_idempotent(order->method);
    if (logs_in_connection(order->fields)) {
        curl_easy_setopt(handle, CURLOPT_FRESH_CONNECT, 1L);
        curl_easy_setopt(handle, CURLOPT_FORBID_REUSE, 1L);
    }
    if (order->ca_file)
        curl_easy_setopt(handle, CURLOPT_CAINFO, order->ca_file);
    if (strcmp(order->method, "HEAD") == 0) {
        curl_easy_setopt(handle, CURLOPT_NOBODY, 1L);
        return;
    }
    curl_easy_setopt(handle, CURLOPT_CUSTOMREQUEST, order->method);
    if (order->body_length) {
        curl_easy_setopt(handle, CURLOPT_UPLOAD, 1L);
        curl_easy_setopt(handle, CURLOPT_INFILESIZE_LARGE, (curl_off_t)order->body_length);
        curl_easy_setopt(handle, CURLOPT_READFUNCTION, on_upload);
        curl_easy_setopt(handle, CURLOPT_READDATA, transfer);
    }
}

static void set_connection(struct transfer *transfer, const struct transfer_order *order)
{
    CURL *handle = transfer->handle;
    curl_easy_setopt(handle, CURLOPT_PRIVATE, transfer);
    curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(handle, CURLOPT_HTTP_VERSION,
                     order->http2 ? (long)CURL_HTTP_VERSION_2TLS : (long)CURL_HTTP_VERSION_1_1);
    /* Empty strings keep the environment's proxy variables out of it. */
    curl_easy_setopt(handle, CURLOPT_PROXY, order->proxy ? order->proxy : "");
    curl_easy_setopt(handle, CURLOPT_NOPROXY, "");
    curl_easy_setopt(handle, CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);
    curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT_MS, (long)order->connect_timeout_ms);
    curl_easy_setopt(handle, CURLOPT_OPENSOCKETFUNCTION, on_open_socket);
    curl_easy_setopt(handle, CURLOPT_OPENSOCKETDATA, transfer);
    curl_easy_setopt(handle, CURLOPT_CLOSESOCKETFUNCTION, on_close_socket);
    curl_easy_setopt(handle, CURLOPT_CLOSESOCKETDATA, transfer->upstream);
    if (order->connect_to) {
        char *mapping = xasprintf("::%s", order->connect_to);
        transfer->connect_to = curl_slist_append(NULL, mapping);
        curl_easy_setopt(handle, CURLOPT_CONNECT_TO, transfer->connect_to);
        free(mapping);
    }
}

struct transfer *transfer_start(struct upstream *upstream, const struct transfer_order *order,
                                const struct transfer_events *events, void *context)
{
    struct transfer *transfer = xcalloc(1, sizeof *transfer);
    transfer->upstream = upstream;
    transfer->events = events;
    transfer->context = context;
    transfer->stall_timeout_ms = order->stall_timeout_ms;
    transfer->active_ms = clock_monotonic_ms();
    transfer->handle =
        upstream->spare_count ? upstream->spare_handles[--upstream->spare_count] : curl_easy_init();
    transfer->header_lines = header_lines(order);
    set_connection(transfer, order);
    if (strcmp(order->method, "CONNECT") == 0) {
        curl_easy_setopt(transfer->handle, CURLOPT_URL, order->url);
        curl_easy_setopt(transfer->handle, CURLOPT_CONNECT_ONLY, 1L);
        curl_easy_setopt(transfer->handle, CURLOPT_HTTPPROXYTUNNEL, order->proxy ? 1L : 0L);
        curl_easy_setopt(transfer->handle, CURLOPT_PROXYHEADER, transfer->header_lines);
    } else {
        set_target(transfer->handle, order);
        set_exchange(transfer, order);
    }
    if (list_is_empty(&upstream->stall_timer.node))
        timer_start(upstream->loop, &upstream->stall_timer, STALL_SWEEP_MS);
    list_push_back(&upstream->transfers, &transfer->node);
    curl_multi_add_handle(upstream->multi, transfer->handle);
    return transfer;
}

void transfer_resume(struct transfer *transfer)
{
    if (!is_paused(transfer))
        return;
    transfer->receive_paused = transfer->send_paused = false;
    transfer->active_ms = clock_monotonic_ms();
    curl_easy_pause(transfer->handle, CURLPAUSE_CONT);
}

bool transfer_may_be_repeated(const struct transfer *transfer)
{
    return transfer->idempotent || !transfer->sent;
}

void transfer_cancel(struct transfer *transfer)
{
    destroy(transfer);
}

int transfer_take_socket(struct transfer *transfer)
{
    curl_socket_t fd = CURL_SOCKET_BAD;
    curl_easy_getinfo(transfer->handle, CURLINFO_ACTIVESOCKET, &fd);
    return fd == CURL_SOCKET_BAD ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, 0);
}
