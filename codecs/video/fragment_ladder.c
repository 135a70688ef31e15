#include "codecs/video/fragment_ladder.h"

#include "base/span.h"
#include "codecs/video/fragment.h"
#include "codecs/video/frame_role.h"
#include "codecs/video/layers.h"
#include "codecs/video/measure.h"
#include "codecs/video/search.h"
#include "codecs/video/segment_start.h"
#include "codecs/video/verify_remux.h"
#include "codecs/worthwhile.h"

/* No frame may refer to those that go, not even one of the next segment, which is not at hand. The
 * headers of H.264 and HEVC alone can say so. */
static enum codec_status check_layers(const struct clip *clip, const struct layers *layers,
                                      struct codec_error *error)
{
    const struct track *video = clip_main_track(clip);
    const enum AVCodecID codec = video->parameters->codec_id;
    const struct nal_reader first = {{video->packets[0]->data, (size_t)video->packets[0]->size},
                                     nal_length_bytes(video->parameters)};
    if (codec != AV_CODEC_ID_H264 && codec != AV_CODEC_ID_HEVC) {
        return codec_stop(error, CODEC_DECLINED, "is a fragment with no H.264 or HEVC");
    }
    if (!segment_starts_afresh(first, codec == AV_CODEC_ID_HEVC, false)) {
        return codec_stop(error, CODEC_DECLINED, "is a fragment that may depend on the one before");
    }
    if (layers->referenced == layers->count) {
        return codec_stop(error, CODEC_DECLINED, "is a fragment with no layer to drop");
    }
    return CODEC_OK;
}

/* The frame that is shown last stays, so that the segment ends when it did. */
static void mark_top_layer(const struct layers *layers, struct fragment *fragment)
{
    struct fragment_sample *last = &fragment->samples[0];
    for (size_t i = 0; i < fragment->count; i++) {
        struct fragment_sample *sample = &fragment->samples[i];
        sample->is_dropped = i > 0 && layers->of_packet[i] == layers->count - 1;
        last = sample->shown > last->shown ? sample : last;
    }
    last->is_dropped = false;
}

static enum codec_status write_thinned(const struct clip *clip, const struct layers *layers,
                                       size_t init_bytes, struct buffer *out,
                                       struct codec_error *error)
{
    const struct span segment = span_after(clip->bytes, init_bytes);
    struct fragment fragment;
    enum codec_status status = fragment_read(&fragment, span_part(clip->bytes, 0, init_bytes),
                                             segment, (uint32_t)layers->video->stream->id, error);
    if (status == CODEC_OK && (fragment.count != layers->video->count ||
                               fragment.count != track_played_count(layers->video))) {
        status = codec_stop(error, CODEC_DECLINED, "is a fragment that an edit list cuts into");
    }
    if (status == CODEC_OK) {
        mark_top_layer(layers, &fragment);
        status = fragment_write(&fragment, out, error);
    }
    fragment_free(&fragment);
    if (status == CODEC_OK && out->size > worthwhile_bytes(segment.size)) {
        return codec_stop(error, CODEC_DECLINED, "has under a tenth of its bytes in its top layer");
    }
    return status;
}

static enum codec_status score_thinned(const struct clip *original, struct span joined,
                                       const struct layer_options *options, struct score *score,
                                       struct codec_error *error)
{
    struct clip copy;
    enum codec_status status = verify_remux(&copy, joined, original, false, error);
    if (status == CODEC_OK &&
        !track_keeps_frame_rate(clip_main_track(&copy), options->min_frame_rate)) {
        status = codec_stop(error, CODEC_DECLINED, "would fall under the lowest frame rate");
    }
    if (status == CODEC_OK) {
        const struct comparison comparison = {
            .original = clip_main_track(original), .copies = {clip_main_track(&copy)}, .count = 1};
        status = measure_copies(&comparison, score, error);
    }
    clip_close(&copy);
    if (status == CODEC_OK && !score->sound) {
        return codec_stop(error, CODEC_DECLINED, "needs its top layer to play as it does");
    }
    if (status == CODEC_OK && score->floor_met < options->floor) {
        return codec_stop(error, CODEC_DECLINED, "would fall under the quality floor");
    }
    return status;
}

static enum codec_status thin(const struct clip *clip, size_t init_bytes,
                              const struct layer_options *options, struct buffer *out,
                              struct ladder *ladder, struct codec_error *error)
{
    struct layers layers = layers_find(clip_main_track(clip));
    struct buffer joined = {0};
    struct score score = {0};
    enum codec_status status = check_layers(clip, &layers, error);
    if (status == CODEC_OK) {
        status = write_thinned(clip, &layers, init_bytes, out, error);
    }
    if (status == CODEC_OK && !search_affords_drop(clip, clip->bytes.size - init_bytes - out->size,
                                                   options->cpu_seconds)) {
        status = codec_stop(error, CODEC_DECLINED, WORTHWHILE_TOO_SLOW);
    }
    if (status == CODEC_OK) {
        buffer_append(&joined, clip->bytes.data, init_bytes);
        buffer_append(&joined, out->data, out->size);
        status = score_thinned(clip, buffer_span(&joined), options, &score, error);
    }
    *ladder = (struct ladder){.total_layers = layers.count,
                              .count = 1,
                              .rungs = {score_as_rung(&score, layers.count - 1, out->size)}};
    buffer_free(&joined);
    layers_free(&layers);
    return status;
}

enum codec_status fragment_ladder(struct span joined, size_t init_bytes,
                                  const struct layer_options *options, struct buffer *out,
                                  struct ladder *ladder, struct codec_error *error)
{
    struct clip clip;
    enum codec_status status = clip_open(&clip, joined, CLIP_AS_FRAGMENT, error);
    if (status == CODEC_OK) {
        status = thin(&clip, FFMIN(init_bytes, joined.size), options, out, ladder, error);
    }
    clip_close(&clip);
    return status;
}
