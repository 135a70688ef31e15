#include "codecs/video/layers.h"

#include "base/alloc.h"
#include "codecs/video/frame_role.h"
#include "codecs/video/mux.h"

/* A frame's rank is its temporal id, then its step within that id. The layers are the ranks that
 * occur. The first steps are the depths of the B-pyramid. */
enum {
    STEP_DEEPEST = 5,
    STEP_DISPOSABLE = 6,
    STEP_DISPOSABLE_OFF_CENTRE = 7,
    STEP_COUNT = 8,
    RANK_COUNT = TEMPORAL_ID_COUNT * STEP_COUNT,
    /* No codec lets a frame wait for more than 16 others. */
    REORDER_WINDOW = 48,
};

/* A frame shown between two that were decoded before it lies one deeper than they do. */
static unsigned pyramid_depth(const struct track *video, const uint8_t *ranks, size_t index,
                              unsigned temporal_id)
{
    struct neighbour {
        int64_t distance;
        unsigned depth;
    } earlier = {INT64_MAX, 0}, later = {INT64_MAX, 0};
    for (size_t i = index - FFMIN(index, REORDER_WINDOW); i < index; i++) {
        const unsigned step = ranks[i] % STEP_COUNT;
        const int64_t offset = video->packets[i]->pts - video->packets[index]->pts;
        struct neighbour *side = offset > 0 ? &later : &earlier;
        if (ranks[i] / STEP_COUNT == temporal_id && step <= STEP_DEEPEST &&
            FFABS(offset) < side->distance) {
            *side = (struct neighbour){FFABS(offset), step};
        }
    }
    if (later.distance == INT64_MAX) {
        return 0;
    }
    return FFMIN(FFMAX(earlier.depth, later.depth) + 1, STEP_DEEPEST);
}

/* MPEG-4 part 2 has no pyramid, but any of its B-frames can go. Keeping the middle one of a run
 * gives a layer between all and none. */
static void split_disposable_runs(uint8_t *ranks, size_t count)
{
    for (size_t start = 0; start < count; start++) {
        size_t length = 0;
        while (start + length < count && ranks[start + length] == STEP_DISPOSABLE) {
            length++;
        }
        if (length > 0) {
            memset(ranks + start, STEP_DISPOSABLE_OFF_CENTRE, length);
            ranks[start + length / 2] = STEP_DISPOSABLE;
            start += length;
        }
    }
}

static void rank_frames(struct layers *layers)
{
    const struct track *video = layers->video;
    uint8_t *ranks = layers->of_packet;
    for (size_t i = 0; i < video->count; i++) {
        const AVPacket *packet = video->packets[i];
        if (packet->flags & AV_PKT_FLAG_KEY) {
            continue;
        }
        const struct frame_role role =
            frame_role_of(video->parameters, (struct span){packet->data, (size_t)packet->size});
        const unsigned step =
            role.disposable ? STEP_DISPOSABLE : pyramid_depth(video, ranks, i, role.temporal_id);
        layers->has_messages |= role.has_messages;
        ranks[i] = (uint8_t)(role.temporal_id * STEP_COUNT + step);
    }
    if (video->parameters->codec_id == AV_CODEC_ID_MPEG4) {
        split_disposable_runs(ranks, video->count);
    }
}

struct layers layers_find(const struct track *video)
{
    struct layers layers = {.video = video, .of_packet = xcalloc(video->count + 1, 1)};
    rank_frames(&layers);
    bool occurs[RANK_COUNT] = {false};
    for (size_t i = 0; i < video->count; i++) {
        occurs[layers.of_packet[i]] = true;
    }
    uint8_t layer_of_rank[RANK_COUNT];
    for (size_t rank = 0; rank < RANK_COUNT; rank++) {
        layer_of_rank[rank] = (uint8_t)layers.count;
        layers.count += occurs[rank];
        if (occurs[rank] && rank % STEP_COUNT < STEP_DISPOSABLE) {
            layers.referenced = layers.count;
        }
    }
    for (size_t i = 0; i < video->count; i++) {
        layers.of_packet[i] = layer_of_rank[layers.of_packet[i]];
    }
    return layers;
}

void layers_free(struct layers *layers)
{
    free(layers->of_packet);
    *layers = (struct layers){0};
}

/* Lengthens the frame that is on screen when `dropped` would have been shown. */
static void cover_gap(struct track *kept, const AVPacket *dropped)
{
    AVPacket *shown = NULL;
    for (size_t i = kept->count - FFMIN(kept->count, REORDER_WINDOW); i < kept->count; i++) {
        AVPacket *packet = kept->packets[i];
        if (packet->pts <= dropped->pts && (shown == NULL || packet->pts > shown->pts)) {
            shown = packet;
        }
    }
    if (shown != NULL && !(dropped->flags & AV_PKT_FLAG_DISCARD)) {
        shown->duration = FFMAX(shown->duration, dropped->pts + dropped->duration - shown->pts);
    }
}

struct track layers_keep(const struct layers *layers, unsigned kept)
{
    const struct track *video = layers->video;
    struct track track = track_for_stream(video->stream);
    AVPacket *packet = libav_allocated(av_packet_alloc());
    for (size_t i = 0; i < video->count; i++) {
        if (layers->of_packet[i] < kept) {
            track_view_packet(packet, video->packets[i]);
            track_append(&track, packet);
        } else {
            cover_gap(&track, video->packets[i]);
            track.nominal_rate = (AVRational){0, 1};
        }
    }
    av_packet_free(&packet);
    return track;
}

enum codec_status layers_write(const struct layers *layers, const struct clip *clip, unsigned kept,
                               bool strip_metadata, struct buffer *out, struct codec_error *error)
{
    struct clip view = *clip;
    view.tracks[view.main_track] = layers_keep(layers, kept);
    const enum codec_status status = mux_write(&view, strip_metadata, out, error);
    track_free(&view.tracks[view.main_track]);
    return status;
}

static enum codec_status write_lowest(const struct clip *clip, unsigned kept, struct buffer *out,
                                      struct codec_error *error)
{
    struct layers layers = layers_find(clip_main_track(clip));
    enum codec_status status = CODEC_OK;
    if (kept == 0 || kept > layers.count) {
        status = codec_stop(error, CODEC_FAILED, "has %u layers, so %u cannot be kept",
                            layers.count, kept);
    } else if (kept == layers.count) {
        buffer_append(out, clip->bytes.data, clip->bytes.size);
    } else {
        status = layers_write(&layers, clip, kept, false, out, error);
    }
    layers_free(&layers);
    return status;
}

enum codec_status layers_cut(struct span file, unsigned kept, struct buffer *out,
                             struct codec_error *error)
{
    struct clip clip;
    enum codec_status status = clip_open(&clip, file, CLIP_FOR_REMUXING, error);
    if (status == CODEC_OK) {
        status = write_lowest(&clip, kept, out, error);
    }
    clip_close(&clip);
    return status;
}
