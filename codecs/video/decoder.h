/* Decodes a track frame by frame, strictly: whatever a player would have to conceal is an error. */
#ifndef STRATA_CODECS_VIDEO_DECODER_H
#define STRATA_CODECS_VIDEO_DECODER_H

#include "codecs/video/clip.h"

struct picture_shape {
    int width;
    int height;
    enum AVPixelFormat format;
};

struct decoder {
    const struct track *track;
    AVCodecContext *context;
    size_t packets_sent;
    struct picture_shape shape;
    struct SwsContext *scaler;
    AVFrame *frame; /* what decoder_next() last gave; the caller may take over its contents */
    /* Once this is not CODEC_OK, there are no more frames and `error` says why. */
    enum codec_status status;
    struct codec_error error;
};

struct picture_shape picture_shape_of(const struct track *video);

/* Borrows the track. Pictures are brought to `shape` unless that is NULL. A failure shows in
 * `status`, and decoder_close() must follow in any case. */
void decoder_open(struct decoder *decoder, const struct track *track,
                  const struct picture_shape *shape);
/* False at the end or on an error. */
bool decoder_next(struct decoder *decoder);
/* Returns the status, and copies the reason unless that is CODEC_OK. */
enum codec_status decoder_close(struct decoder *decoder, struct codec_error *error);

/* Fails if any audio track is damaged. */
enum codec_status decoder_check_audio(const struct clip *clip, struct codec_error *error);

#endif
