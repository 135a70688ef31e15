#include "proxy/request/upload.h"

#include "base/alloc.h"
#include "http/passing.h"
#include "proxy/origin/fetch_reader.h"
#include "proxy/request/fetching.h"

enum {
    /* Many origins ignore Expect. Clients wait about as long for one that does. */
    CONTINUE_PATIENCE_MS = 1000
};

static void on_patience_over(struct timer *timer)
{
    struct request *request = CONTAINER_OF(timer, struct request, upload.patience);
    loop_post(request_loop(request), &request->wake);
}

static bool is_held(const struct request *request)
{
    return !list_is_empty(&request->upload.patience.node);
}

void upload_init(struct request *request)
{
    timer_init(&request->upload.patience, on_patience_over);
}

void upload_leave(struct request *request)
{
    timer_stop(&request->upload.patience);
}

void upload_begin(struct request *request)
{
    struct exchange *exchange = request->exchange;
    fetch_look(&request->fetching.reader);
    if (!fetching_asks_to_continue(request))
        return;
    timer_start(request_loop(request), &request->upload.patience, CONTINUE_PATIENCE_MS);
    exchange->transport->suspend(exchange);
}

void upload_pass(struct request *request, struct span bytes)
{
    request->upload.passed_bytes += bytes.size;
    if (!fetch_upload(&request->fetching.reader, bytes))
        request->exchange->transport->suspend(request->exchange);
}

void upload_end(struct request *request)
{
    struct reader *reader = &request->fetching.reader;
    if (request->exchange->trailers && !request->config->settings.anonymise)
        passing_copy_trailers(request->exchange->trailers, &fetch_asides(reader)->request_trailers);
    fetch_upload(reader, (struct span){0});
}

static bool is_last_word(const struct fetch_progress *progress)
{
    return progress->phase == FETCH_COMPLETE ? progress->received <= LONGEST_EARLY_ANSWER_BYTES
                                             : progress->phase == FETCH_FAILED && !progress->head;
}

bool upload_heed_origin(struct request *request)
{
    struct exchange *exchange = request->exchange;
    const struct fetch_progress progress = fetch_look(&request->fetching.reader);
    const bool may_continue = fetching_pass_interims(request);
    /* With the whole body in, an ordinary answer is a moment away, and keeps the connection. */
    if (is_last_word(&progress) &&
        request->upload.passed_bytes != (uint64_t)exchange->head.body_length) {
        upload_leave(request);
        return true;
    }
    if (may_continue || (progress.head && progress.head->status < 300))
        upload_leave(request);
    if (!is_held(request) && fetch_takes_upload(&request->fetching.reader))
        exchange->transport->resume(exchange);
    return false;
}
