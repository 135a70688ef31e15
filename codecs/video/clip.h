/* A media file taken apart into tracks. */
#ifndef STRATA_CODECS_VIDEO_CLIP_H
#define STRATA_CODECS_VIDEO_CLIP_H

#include "codecs/video/container.h"
#include "codecs/video/track.h"

enum {
    CLIP_MAX_TRACKS = 32,
    /* 8K. It bounds what a header can make a decoder allocate. */
    CLIP_MAX_PIXELS = 8192 * 4352,
};

/* Where a container has tags, this one's value marks a file that we wrote. */
#define CLIP_MARK_KEY "service_provider"
#define CLIP_MARK_VALUE "Strata"

/* A copy of the struct is a view that may swap tracks or the container for mux_write(). */
struct clip {
    struct span bytes; /* borrowed */
    const struct container *container;
    AVFormatContext *format;
    AVIOContext *io;
    struct track tracks[CLIP_MAX_TRACKS];
    size_t track_count;
    size_t main_track; /* the video if there is any, or else the first audio track */
    bool has_video;
    bool is_fragment;
};

enum clip_depth {
    CLIP_FOR_REMUXING,
    CLIP_FOR_DECODING, /* also learns the pixel format, colours and profile from the first frames */
    CLIP_AS_FRAGMENT,  /* the same, for an init segment and one media segment after it */
};

/* Reads every packet. Fails on a damaged container, and declines what must be left as it is.
 * Whatever the result, clip_close() must follow. */
enum codec_status clip_open(struct clip *clip, struct span bytes, enum clip_depth depth,
                            struct codec_error *error);
/* Harmless on a zeroed clip. */
void clip_close(struct clip *clip);

const struct track *clip_main_track(const struct clip *clip);
/* In seconds. */
double clip_duration(const struct clip *clip);
/* Whether mux_write() made it. */
bool clip_is_marked(const struct clip *clip);

#endif
