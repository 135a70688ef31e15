/* strata-worker: runs the proxy's codec jobs, one at a time, inside a sandbox. */
#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "base/span.h"
#include "codecs/worthwhile.h"
#include "media/worker_protocol.h"
#include "media/worker_sandbox.h"

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A codec plans for this much of the time limit, so that a low estimate does not get it killed. */
static const double planned_share = 0.7;

static size_t choose_rung(const struct ladder *ladder, size_t original_bytes, bool last)
{
    for (size_t i = 0; !last && i < ladder->count; i++)
        if (ladder->rungs[i].bytes <= worthwhile_bytes(original_bytes))
            return i;
    return ladder->count - 1;
}

static enum codec_status layer_and_cut(const struct codec_ops *codec, const struct job_order *order,
                                       struct span input, struct buffer *output,
                                       struct job_result *result)
{
    struct buffer layered = {0};
    enum codec_status status = codec_layer(codec, input, &order->layer, order->perceptual_floor,
                                           &layered, &result->ladder, &result->error);
    if (status == CODEC_OK) {
        result->rung = choose_rung(&result->ladder, input.size, order->to_last_rung);
        status = codec->cut(buffer_span(&layered), result->ladder.rungs[result->rung].layers,
                            output, &result->error);
    }
    buffer_free(&layered);
    return status;
}

static enum codec_status make_variant(const struct codec_ops *codec, const struct job_order *order,
                                      struct span input, struct buffer *output,
                                      struct job_result *result)
{
    struct variant_options options = order->variant;
    options.must_scale = order->most_width_share > 0;
    if (options.must_scale && (!options.max_width || !codec->width ||
                               options.max_width > order->most_width_share * codec->width(input)))
        return codec_stop(&result->error, CODEC_DECLINED, "would not be scaled enough");
    return codec_variant(codec, input, &options, order->perceptual_floor, output, &result->variant,
                         &result->ssimulacra2, &result->error);
}

static enum codec_status run(const struct job_order *order, struct span input,
                             struct buffer *output, struct job_result *result)
{
    if (order->kind == JOB_COMPRESS) {
        snprintf(result->codec, sizeof result->codec, "%s", text_coding_name(order->coding));
        result->variant.ssim = 1;
        return text_compress(input, order->coding, output, &result->error);
    }
    const struct codec_ops *codec = codec_find(input);
    if (!codec)
        return codec_stop(&result->error, CODEC_DECLINED, "is in no format that can be recoded");
    snprintf(result->codec, sizeof result->codec, "%s", codec->name);
    if (order->kind == JOB_LAYER && order->init_bytes)
        return codec->layer_fragment
                   ? codec->layer_fragment(input, order->init_bytes, &order->layer, output,
                                           &result->ladder, &result->error)
                   : codec_stop(&result->error, CODEC_DECLINED, "is a fragment with no video");
    if (order->kind == JOB_LAYER && codec->layer && codec->cut)
        return layer_and_cut(codec, order, input, output, result);
    if (order->kind == JOB_COMPARE && codec->compare)
        return codec->compare(span_part(input, 0, order->better_bytes),
                              span_after(input, order->better_bytes), &order->layer,
                              &result->ladder.rungs[0], &result->error);
    if (order->kind == JOB_CUT && codec->cut)
        return codec->cut(input, order->layers, output, &result->error);
    if (order->kind == JOB_VARIANT && codec->variant)
        return make_variant(codec, order, input, output, result);
    return codec_stop(&result->error, CODEC_DECLINED, "is in a format that has no %s",
                      order->kind == JOB_VARIANT ? "variants" : "layers");
}

static bool receive(void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t got = read(WORKER_SOCKET_FD, (char *)data + done, size - done);
        if (got > 0)
            done += (size_t)got;
        else if (got == 0 || errno != EINTR)
            return false;
    }
    return true;
}

static bool answer(const struct worker_request *request, struct span input)
{
    struct worker_reply reply;
    memset(&reply, 0, sizeof reply);
    struct job_result *result = &reply.result;
    struct buffer output = {0};
    struct job_order order = request->order;
    const double planned = planned_share * (double)request->cpu_limit_ms / 1000;
    order.layer.cpu_seconds = order.variant.cpu_seconds =
        order.allowance_seconds > 0 && order.allowance_seconds < planned ? order.allowance_seconds
                                                                         : planned;

    const double started = clock_cpu_seconds();
    worker_sandbox_limit_cpu(request->cpu_limit_ms);
    result->status = run(&order, input, &output, result);
    worker_sandbox_limit_cpu(0);
    result->cpu_seconds = clock_cpu_seconds() - started;

    if (result->status == CODEC_OK && !job_allows_output(&order, input.size, output.size))
        result->status = codec_stop(&result->error, CODEC_DECLINED, "would be no smaller");
    if (result->status != CODEC_OK)
        buffer_free(&output);
    reply.output_bytes = output.size;
    const bool sent =
        file_write_all(WORKER_SOCKET_FD, (struct span){(const uint8_t *)&reply, sizeof reply}) &&
        file_write_all(WORKER_SOCKET_FD, buffer_span(&output));
    buffer_free(&output);
    return sent;
}

static bool serve_one_job(void)
{
    struct worker_request request;
    if (!receive(&request, sizeof request))
        return false;
    if (request.version != worker_protocol_version()) {
        log_error("strata-worker is from another release than the proxy; restart the proxy");
        return false;
    }
    struct buffer input = {0};
    const size_t size = (size_t)request.input_bytes;
    bool served = receive(buffer_reserve(&input, size), size);
    if (served) {
        buffer_commit(&input, size);
        served = answer(&request, buffer_span(&input));
    }
    buffer_free(&input);
    return served;
}

int main(int argc, char **argv)
{
    /* The call also makes the socket blocking. */
    if (argc != 3 || fcntl(WORKER_SOCKET_FD, F_SETFL, 0) != 0) {
        fputs("strata-worker is started by strata, and does nothing by itself\n", stderr);
        return 2;
    }
    mallopt(M_MMAP_THRESHOLD, WORKER_KEPT_MEMORY_BYTES);
    mallopt(M_TRIM_THRESHOLD, WORKER_KEPT_MEMORY_BYTES);
    worker_sandbox_enter(strtoull(argv[1], NULL, 10), argv[2]);
    while (serve_one_job()) {
    }
    /* Exit handlers, a leak checker's among them, need calls that the sandbox forbids. */
    _exit(0);
}
