/* One stream's packets, in decoding order, in memory. Empty when zeroed. */
#ifndef STRATA_CODECS_VIDEO_TRACK_H
#define STRATA_CODECS_VIDEO_TRACK_H

#include "codecs/video/libav.h"

struct track {
    const AVStream *stream; /* borrowed: gives the tags, disposition and side data */
    AVCodecParameters *parameters;
    AVRational time_base;
    AVRational nominal_rate; /* frames a second, for the container to declare; may be zero */
    AVPacket **packets;
    size_t count;
    size_t capacity;
    size_t bytes;
    bool is_reencoded; /* its packets are not the stream's own */
};

/* The part that is played, in seconds. Both are zero for an empty track. */
struct extent {
    double start;
    double end;
};

/* An empty track with a copy of the stream's parameters. */
struct track track_for_stream(const AVStream *stream);
/* Takes over the packet's contents and leaves it blank. */
void track_append(struct track *track, AVPacket *packet);
/* Makes the blank packet `view` like `packet`, whose bytes it borrows. */
void track_view_packet(AVPacket *view, const AVPacket *packet);
/* Appends all that the encoder has ready after taking `frame`, or NULL at the end. Returns a
 * negative FFmpeg code on failure. */
int track_encode(struct track *track, AVCodecContext *encoder, const AVFrame *frame);
void track_free(struct track *track);

double track_seconds(const struct track *track, int64_t timestamp);
struct extent track_extent(const struct track *track);
/* Packets that are played, as opposed to those that an edit list only has decoded. */
size_t track_played_count(const struct track *track);
/* All but those at the end that an edit list hides, which would be heard in a copy. */
size_t track_needed_count(const struct track *track);
/* Means over the extent; zero if that is empty. */
double track_frame_rate(const struct track *track);
double track_kbps(const struct track *track);
bool track_keeps_frame_rate(const struct track *track, double least);

#endif
