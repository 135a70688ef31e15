#include "proxy/http1/direct.h"

#include "base/clock.h"
#include "proxy/http1/parking.h"

#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/sendfile.h>

enum {
    /* Copying less than this is cheaper than giving the library a new connection. */
    SHORTEST_BODY_BYTES = 256 * 1024,
    BYTES_PER_TURN = 1024 * 1024,
};

struct direct {
    struct connection *connection;
    struct reply_order order;
    struct watch watch; /* not watching while it waits for the reader */
    int64_t active_ms;
    uint64_t position; /* of what follows the next two, of which at most one has bytes */
    struct buffer unsent;
    struct file_piece piece;
    size_t charged_bytes;
};

bool direct_suits(const struct connection *connection, const struct reply_order *order)
{
    return order->lend && order->length >= SHORTEST_BODY_BYTES && parking_is_possible(connection);
}

static struct loop *loop_of(const struct direct *direct)
{
    return direct->connection->shared->setup.loop;
}

static void give_back(struct direct *direct, bool whole)
{
    struct connection *connection = direct->connection;
    loop_watch(loop_of(direct), &direct->watch, 0);
    connection->current.sent_beside = whole;
    if (whole && !connection->current.is_last)
        parking_take(connection);
    connection_abort(connection);
}

/* A count, or a READ_ result. */
static ptrdiff_t take_next(struct direct *direct)
{
    const struct reply_order *order = &direct->order;
    if (direct->position == (uint64_t)order->length)
        return READ_END;
    direct->piece = order->lend(order->context, direct->position);
    if (direct->piece.size) {
        buffer_free(&direct->unsent);
        return (ptrdiff_t)direct->piece.size;
    }
    const size_t block = body_memory_block_bytes(direct->connection->shared->setup.body_memory);
    const ptrdiff_t count =
        reply_order_read(order, direct->position, buffer_reserve(&direct->unsent, block), block);
    buffer_commit(&direct->unsent, count > 0 ? (size_t)count : 0);
    return count;
}

static size_t bytes_at_hand(const struct direct *direct)
{
    return direct->unsent.size + direct->piece.size;
}

/* False if the client has left, or the file has become too short. */
static bool send_some(struct direct *direct)
{
    struct file_piece *piece = &direct->piece;
    const int fd = direct->watch.fd;
    const ssize_t count = piece->size
                              ? sendfile(fd, piece->fd, &(off_t){(off_t)piece->offset}, piece->size)
                              : send(fd, direct->unsent.data, direct->unsent.size, MSG_NOSIGNAL);
    if (count <= 0)
        return count < 0 && (errno == EAGAIN || errno == EINTR);
    if (piece->size) {
        piece->offset += (size_t)count;
        piece->size -= (size_t)count;
    } else {
        buffer_consume(&direct->unsent, (size_t)count);
    }
    return true;
}

/* A positive number if the socket is to be waited for, and otherwise a READ_ result. */
static ptrdiff_t send_more(struct direct *direct)
{
    for (const uint64_t end = direct->position + BYTES_PER_TURN;;) {
        if (bytes_at_hand(direct) && !send_some(direct))
            return READ_BROKEN;
        if (bytes_at_hand(direct) || direct->position >= end)
            return 1;
        const ptrdiff_t count = take_next(direct);
        if (count <= 0)
            return count;
        direct->position += (uint64_t)count;
    }
}

static void go_on(struct direct *direct)
{
    struct connection *connection = direct->connection;
    struct http1_shared *shared = connection->shared;
    if (connection->current.aborted)
        return;
    departure_forget(&shared->departures, &connection->departure);
    direct->active_ms = clock_monotonic_ms();
    const ptrdiff_t result = send_more(direct);
    body_memory_charge(shared->setup.body_memory, &direct->charged_bytes, direct->unsent.capacity);
    loop_watch(loop_of(direct), &direct->watch, result > 0 ? EPOLLOUT : 0);
    if (result == READ_WAIT)
        departure_expect(&shared->departures, &connection->departure);
    else if (result <= 0)
        give_back(direct, result == READ_END);
}

static void on_writable(struct watch *watch, uint32_t events)
{
    (void)events;
    go_on(CONTAINER_OF(watch, struct direct, watch));
}

void direct_start(struct connection *connection, struct span head, const struct reply_order *order)
{
    struct direct *direct = connection->current.direct = xmalloc(sizeof *direct);
    *direct = (struct direct){.connection = connection,
                              .order = *order,
                              .watch = {.ready = on_writable, .fd = connection->fd},
                              .active_ms = clock_monotonic_ms()};
    buffer_append(&direct->unsent, head.data, head.size);
    connection->shared->taken_count++;
    connection_suspend(connection);
    loop_watch(loop_of(direct), &direct->watch, EPOLLOUT);
}

void direct_resume(struct direct *direct)
{
    if (!direct->watch.events)
        go_on(direct);
}

void direct_check_time(struct direct *direct, int64_t idle_ms)
{
    if (direct->watch.events && idle_ms && clock_monotonic_ms() - direct->active_ms >= idle_ms)
        give_back(direct, false);
}

void direct_free(struct direct *direct)
{
    if (!direct)
        return;
    struct http1_shared *shared = direct->connection->shared;
    loop_watch(loop_of(direct), &direct->watch, 0);
    shared->taken_count--;
    body_memory_charge(shared->setup.body_memory, &direct->charged_bytes, 0);
    buffer_free(&direct->unsent);
    free(direct);
}
