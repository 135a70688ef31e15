#include "proxy/http2/connection.h"

#include "base/clock.h"
#include "proxy/http2/streams.h"

#include <errno.h>
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>

enum {
    MOST_STREAMS = 128,
    /* The most of one upload, and of all, that is held for an origin that is slower. */
    STREAM_WINDOW_BYTES = 256 * 1024,
    CONNECTION_WINDOW_BYTES = 1024 * 1024,
    READ_BYTES = 64 * 1024,
    /* Frames are gathered, since each send costs a TLS record and a system call. */
    BATCH_BYTES = 48 * 1024,
    BATCHES_PER_TURN = 8,
    /* With little waiting in the kernel, an urgent response is not stuck behind a long one. */
    UNSENT_BYTES = 64 * 1024,
    /* Answers to pings and the like, for a client that does not read them. */
    MOST_QUEUED_FRAMES = 2000,
};

/* Sends what the socket takes of the new records, and keeps the rest. False if it has failed. */
static bool flush(struct http2_connection *connection)
{
    struct buffer *records = &connection->shared->records;
    struct buffer *unsent = &connection->unsent;
    struct buffer *first = unsent->size ? unsent : records;
    if (!first->size)
        return true;
    const ssize_t count = send(connection->watch.fd, first->data, first->size, MSG_NOSIGNAL);
    const bool sound = count >= 0 || errno == EAGAIN || errno == EINTR;
    if (count > 0 && first == unsent)
        connection->active_ms = connection->shared->now_ms;
    buffer_consume(first, count > 0 ? (size_t)count : 0);
    if (records->size)
        buffer_append(unsent, records->data, records->size);
    buffer_truncate(records, 0);
    if (!unsent->size)
        buffer_free(unsent);
    body_memory_charge(connection->shared->setup.body_memory, &connection->charged_bytes,
                       unsent->capacity);
    return sound;
}

/* False once the client has left, or TLS or nghttp2 has failed. */
static bool receive(struct http2_connection *connection, struct span records)
{
    struct buffer *plain = &connection->shared->plain;
    const bool open = tls_server_decrypt(connection->tls, records, plain);
    const bool understood = !plain->size || nghttp2_session_mem_recv(connection->session,
                                                                     plain->data, plain->size) >= 0;
    buffer_truncate(plain, 0);
    return open && understood;
}

static bool read_socket(struct http2_connection *connection)
{
    uint8_t records[READ_BYTES];
    const ssize_t count = recv(connection->watch.fd, records, sizeof records, 0);
    return count > 0 ? receive(connection, (struct span){records, (size_t)count})
                     : count < 0 && (errno == EAGAIN || errno == EINTR);
}

static bool send_batch(struct http2_connection *connection)
{
    struct buffer *plain = &connection->shared->plain;
    const uint8_t *frame;
    ssize_t size = 0;
    while (plain->size < BATCH_BYTES &&
           (size = nghttp2_session_mem_send(connection->session, &frame)) > 0)
        buffer_append(plain, frame, (size_t)size);
    const bool encrypted = tls_server_encrypt(connection->tls, buffer_span(plain));
    buffer_truncate(plain, 0);
    return flush(connection) && encrypted && size >= 0;
}

static bool has_frames(const struct http2_connection *connection)
{
    return tls_server_is_open(connection->tls) && nghttp2_session_want_write(connection->session);
}

static bool send_frames(struct http2_connection *connection)
{
    bool sound = flush(connection);
    for (int i = 0;
         sound && i < BATCHES_PER_TURN && !connection->unsent.size && has_frames(connection); i++)
        sound = send_batch(connection);
    return sound;
}

/* Were the process to end while the kernel holds a response, the client's next window update would
 * reset the connection and lose it. */
static bool is_sent(const struct http2_connection *connection)
{
    int unacknowledged = 0;
    if (*connection->shared->setup.draining)
        ioctl(connection->watch.fd, SIOCOUTQ, &unacknowledged);
    return !connection->unsent.size && !unacknowledged;
}

static bool is_over(const struct http2_connection *connection)
{
    nghttp2_session *session = connection->session;
    if (connection->condemned ||
        nghttp2_session_get_outbound_queue_size(session) > MOST_QUEUED_FRAMES)
        return true;
    return !nghttp2_session_want_read(session) && !nghttp2_session_want_write(session) &&
           !connection->unsent.size && list_is_empty(&connection->finished);
}

static void work(struct http2_connection *connection, bool readable)
{
    connection->shared->now_ms = clock_monotonic_ms();
    /* Beside a long download, this is the only moment at which nothing is unsent. */
    if (!list_is_empty(&connection->finished) && flush(connection) && is_sent(connection))
        streams_end_finished(connection, true);
    connection->working = true;
    bool sound = !readable || read_socket(connection);
    if (sound) {
        streams_advance(connection);
        sound = send_frames(connection);
    }
    connection->working = false;
    if (sound && is_sent(connection))
        streams_end_finished(connection, true);
    if (!sound || is_over(connection))
        http2_connection_close(connection);
    else
        loop_watch(connection->shared->setup.loop, &connection->watch,
                   EPOLLIN | (connection->unsent.size || has_frames(connection) ? EPOLLOUT : 0));
}

static void on_ready(struct watch *watch, uint32_t events)
{
    work(CONTAINER_OF(watch, struct http2_connection, watch), events != EPOLLOUT);
}

static void on_task(struct task *task)
{
    work(CONTAINER_OF(task, struct http2_connection, work), false);
}

static void start_session(struct http2_connection *connection)
{
    static const nghttp2_settings_entry settings[] = {
        {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, MOST_STREAMS},
        {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, STREAM_WINDOW_BYTES}};
    const struct http2_shared *shared = connection->shared;
    if (nghttp2_session_server_new2(&connection->session, shared->callbacks, connection,
                                    shared->options) != 0 ||
        nghttp2_submit_settings(connection->session, NGHTTP2_FLAG_NONE, settings,
                                ARRAY_LENGTH(settings)) != 0 ||
        nghttp2_session_set_local_window_size(connection->session, NGHTTP2_FLAG_NONE, 0,
                                              CONNECTION_WINDOW_BYTES) != 0)
        abort(); /* out of memory */
}

void http2_connection_open(struct http2_shared *shared, int fd, const struct client *client,
                           struct tls_server *tls)
{
    struct http2_connection *connection = xmalloc(sizeof *connection);
    shared->now_ms = clock_monotonic_ms();
    *connection = (struct http2_connection){.shared = shared,
                                            .watch = {.ready = on_ready, .fd = fd},
                                            .client = *client,
                                            .tls = tls,
                                            .active_ms = shared->now_ms};
    task_init(&connection->work, on_task);
    list_init(&connection->streams);
    list_init(&connection->due);
    list_init(&connection->finished);
    list_push_back(&shared->connections, &connection->node);
    setsockopt(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){UNSENT_BYTES}, sizeof(int));
    start_session(connection);
    tls_server_start_session(tls, "h2", &shared->records);
    if (receive(connection, (struct span){0}))
        work(connection, false);
    else
        http2_connection_close(connection);
}

void http2_connection_tick(struct http2_connection *connection)
{
    const struct transport_setup *setup = &connection->shared->setup;
    const bool waits_for_cache = streams_check_time(connection, setup->idle_timeout_ms);
    if (connection->shared->now_ms - connection->active_ms > setup->idle_timeout_ms &&
        (!waits_for_cache || connection->unsent.size))
        connection_condemn(connection, NGHTTP2_NO_ERROR);
    else if (*setup->draining)
        connection_go_away(connection);
    if (connection->condemned || has_frames(connection) || !list_is_empty(&connection->finished))
        work(connection, false);
}

void http2_connection_close(struct http2_connection *connection)
{
    const struct transport_setup *setup = &connection->shared->setup;
    streams_end_finished(connection, !connection->unsent.size);
    streams_abort_all(connection);
    tls_server_close(connection->tls);
    flush(connection);
    loop_cancel(setup->loop, &connection->work);
    loop_watch(setup->loop, &connection->watch, 0);
    lingering_close(setup->lingering, connection->watch.fd);
    setup->closed(setup->context, &connection->client);
    nghttp2_session_del(connection->session);
    tls_server_destroy(connection->tls);
    buffer_free(&connection->unsent);
    body_memory_charge(setup->body_memory, &connection->charged_bytes, 0);
    list_remove(&connection->node);
    free(connection);
}
