#include "upstream/exchange.h"

#include "base/clock.h"
#include "base/log.h"

#include <inttypes.h>

enum {
    /* A server that has refused the upload and stopped reading it is not waited for. */
    REFUSED_UPLOAD_PATIENCE_MS = 2000,
    DISCARD_BYTES = 64 * 1024,
};

static ptrdiff_t next_upload_bytes(struct exchange *exchange, uint8_t *bytes, size_t size)
{
    struct buffer *copy = &exchange->upload_copy;
    if (exchange->uploaded < copy->size) {
        const size_t left = copy->size - exchange->uploaded;
        const size_t count = left < size ? left : size;
        memcpy(bytes, copy->data + exchange->uploaded, count);
        return (ptrdiff_t)count;
    }
    const ptrdiff_t count = exchange->events->upload(exchange->context, bytes, size);
    if (count > 0 && exchange->retriable)
        buffer_append(copy, bytes, (size_t)count);
    return count;
}

ptrdiff_t exchange_read_upload(struct exchange *exchange, uint8_t *bytes, size_t size)
{
    const int64_t length = exchange->request->body_length;
    if (length != LENGTH_UNKNOWN && (uint64_t)length - exchange->uploaded < size)
        size = (uint64_t)length - exchange->uploaded;
    const ptrdiff_t count = size ? next_upload_bytes(exchange, bytes, size) : 0;
    exchange->upload_waits = count == UPLOAD_WAIT;
    if (exchange->upload_waits)
        return UPLOAD_WAIT;
    exchange->active_ms = exchange->upload_active_ms = clock_monotonic_ms();
    exchange->uploaded += (uint64_t)count;
    exchange->upload_exhausted = !count || exchange->uploaded == (uint64_t)length;
    if (!count && length != LENGTH_UNKNOWN && exchange->uploaded != (uint64_t)length)
        exchange_fail(exchange, TRANSFER_BROKEN, "The request's body is shorter than it said");
    return count;
}

const struct fields *exchange_upload_trailers(const struct exchange *exchange)
{
    static const struct fields none;
    return exchange->events->upload_trailers && exchange->request->body_length == LENGTH_UNKNOWN
               ? exchange->events->upload_trailers(exchange->context)
               : &none;
}

void exchange_cut_upload(struct exchange *exchange)
{
    if (exchange->upload == UPLOAD_RUNNING)
        exchange->upload = UPLOAD_CUT;
}

void exchange_pass_head(struct exchange *exchange, struct response_head *head)
{
    /* The server's goodbye to an idle connection has crossed the request. */
    if (head->status == 408 && exchange->retriable)
        exchange_fail(exchange, TRANSFER_UNREACHABLE, "It gave up on the idle connection");
    if (exchange->error)
        return;
    exchange->status = head->status;
    exchange->retriable = false;
    exchange->answered_early = exchange->upload != UPLOAD_SENT;
    exchange->upload_active_ms = exchange->active_ms;
    exchange->events->head(exchange->context, head);
}

void exchange_pass_interim(struct exchange *exchange, struct response_head *head)
{
    if (!exchange->error && exchange->events->interim)
        exchange->events->interim(exchange->context, head);
}

void exchange_pass_trailers(struct exchange *exchange, const struct fields *trailers)
{
    if (!exchange->error && trailers->count && exchange->events->trailers)
        exchange->events->trailers(exchange->context, trailers);
}

void exchange_pass_data(struct exchange *exchange, struct span bytes)
{
    if (!exchange->error && bytes.size &&
        (exchange->held.size || !exchange->events->data(exchange->context, bytes)))
        buffer_append(&exchange->held, bytes.data, bytes.size);
}

void exchange_end_response(struct exchange *exchange)
{
    exchange->response_ended = !exchange->error;
    /* After a success the server may well want the rest. */
    if (exchange->status >= 300)
        exchange_cut_upload(exchange);
}

void exchange_fail(struct exchange *exchange, enum transfer_error error, const char *detail)
{
    if (exchange->error)
        return;
    exchange->error = exchange->status && error == TRANSFER_UNREACHABLE ? TRANSFER_BROKEN : error;
    exchange->detail = detail;
}

void exchange_rewind(struct exchange *exchange)
{
    *exchange = (struct exchange){.request = exchange->request,
                                  .events = exchange->events,
                                  .context = exchange->context,
                                  .upload_copy = exchange->upload_copy};
}

void exchange_offer_held(struct exchange *exchange)
{
    if (!exchange->held.size ||
        !exchange->events->data(exchange->context, buffer_span(&exchange->held)))
        return;
    buffer_free(&exchange->held);
    exchange->active_ms = clock_monotonic_ms();
}

static void dispose_of_upload(struct exchange *exchange)
{
    uint8_t dropped[DISCARD_BYTES];
    if (!exchange->cut_logged)
        log_warning("the upload to %s was cut short after at most %" PRIu64
                    " bytes: the server answered %u and did not take the rest",
                    exchange->request->upload_url, exchange->uploaded, exchange->status);
    exchange->cut_logged = true;
    while (!exchange->upload_exhausted &&
           exchange_read_upload(exchange, dropped, sizeof dropped) != UPLOAD_WAIT)
        continue;
}

bool exchange_settle(struct exchange *exchange)
{
    if (exchange->error)
        exchange_cut_upload(exchange);
    if (exchange->upload == UPLOAD_CUT && exchange->status && exchange->request->body_length)
        dispose_of_upload(exchange);
    return exchange->error ||
           (exchange->response_ended && !exchange->held.size && exchange->upload != UPLOAD_RUNNING);
}

bool exchange_waits_for_caller(const struct exchange *exchange)
{
    return exchange->held.size || exchange->upload_waits;
}

bool exchange_check_time(struct exchange *exchange, int64_t now_ms, int64_t timeout_ms)
{
    const bool blocked = exchange->upload == UPLOAD_RUNNING && !exchange->upload_waits;
    const bool unwanted =
        exchange->status >= 300 || (exchange->response_ended && exchange->server_closes);
    const bool stalled =
        !exchange_waits_for_caller(exchange) && now_ms - exchange->active_ms > timeout_ms;
    if (blocked &&
        ((unwanted && now_ms - exchange->upload_active_ms > REFUSED_UPLOAD_PATIENCE_MS) ||
         (stalled && exchange->response_ended))) {
        exchange_cut_upload(exchange);
        return true;
    }
    if (stalled)
        exchange_fail(exchange, TRANSFER_TIMED_OUT, "It stopped sending");
    return stalled;
}

void exchange_free(struct exchange *exchange)
{
    buffer_free(&exchange->upload_copy);
    buffer_free(&exchange->held);
}
