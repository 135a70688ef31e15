#include "codecs/video/track.h"

#include "base/alloc.h"

struct track track_for_stream(const AVStream *stream)
{
    struct track track = {
        .stream = stream,
        .parameters = libav_allocated(avcodec_parameters_alloc()),
        .time_base = stream->time_base,
        .nominal_rate = stream->avg_frame_rate,
    };
    libav_require(avcodec_parameters_copy(track.parameters, stream->codecpar));
    return track;
}

void track_append(struct track *track, AVPacket *packet)
{
    if (track->count == track->capacity) {
        track->capacity = track->capacity * 2 + 64;
        track->packets = xreallocarray(track->packets, track->capacity, sizeof(AVPacket *));
    }
    AVPacket *owned = libav_allocated(av_packet_alloc());
    av_packet_move_ref(owned, packet);
    track->packets[track->count++] = owned;
    track->bytes += (size_t)owned->size;
}

void track_view_packet(AVPacket *view, const AVPacket *packet)
{
    libav_require(av_packet_copy_props(view, packet));
    view->data = packet->data;
    view->size = packet->size;
}

int track_encode(struct track *track, AVCodecContext *encoder, const AVFrame *frame)
{
    int code = avcodec_send_frame(encoder, frame);
    track->is_reencoded = true;
    AVPacket *packet = libav_allocated(av_packet_alloc());
    while (code >= 0 && (code = avcodec_receive_packet(encoder, packet)) >= 0) {
        track_append(track, packet);
    }
    av_packet_free(&packet);
    return code == AVERROR(EAGAIN) || code == AVERROR_EOF ? 0 : code;
}

void track_free(struct track *track)
{
    for (size_t i = 0; i < track->count; i++) {
        av_packet_free(&track->packets[i]);
    }
    free(track->packets);
    avcodec_parameters_free(&track->parameters);
    *track = (struct track){0};
}

double track_seconds(const struct track *track, int64_t timestamp)
{
    return (double)timestamp * av_q2d(track->time_base);
}

static bool is_played(const AVPacket *packet)
{
    return !(packet->flags & AV_PKT_FLAG_DISCARD);
}

struct extent track_extent(const struct track *track)
{
    struct extent extent = {INFINITY, -INFINITY};
    for (size_t i = 0; i < track->count; i++) {
        const AVPacket *packet = track->packets[i];
        if (is_played(packet)) {
            extent.start = fmin(extent.start, track_seconds(track, packet->pts));
            extent.end = fmax(extent.end, track_seconds(track, packet->pts + packet->duration));
        }
    }
    return extent.start <= extent.end ? extent : (struct extent){0, 0};
}

size_t track_played_count(const struct track *track)
{
    size_t count = 0;
    for (size_t i = 0; i < track->count; i++) {
        count += is_played(track->packets[i]);
    }
    return count;
}

size_t track_needed_count(const struct track *track)
{
    size_t count = track->count;
    while (count > 0 && !is_played(track->packets[count - 1])) {
        count--;
    }
    return count;
}

static double per_second(const struct track *track, double amount)
{
    const struct extent extent = track_extent(track);
    return extent.end > extent.start ? amount / (extent.end - extent.start) : 0;
}

double track_frame_rate(const struct track *track)
{
    return per_second(track, (double)track_played_count(track));
}

double track_kbps(const struct track *track)
{
    return per_second(track, (double)track->bytes * 8 / 1000);
}

bool track_keeps_frame_rate(const struct track *track, double least)
{
    /* Lets 24 frames a second halve to 12 whatever the rounding, and not 23.976. */
    const double tolerance = 0.9995;
    return track_frame_rate(track) >= least * tolerance;
}
