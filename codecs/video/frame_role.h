/* What a coded frame's headers say about who may depend on it. Any thread. */
#ifndef STRATA_CODECS_VIDEO_FRAME_ROLE_H
#define STRATA_CODECS_VIDEO_FRAME_ROLE_H

#include "base/buffer.h"

#include <libavcodec/codec_par.h>
#include <stdbool.h>

enum {
    TEMPORAL_ID_COUNT = 8
};

struct frame_role {
    unsigned temporal_id; /* a frame never refers to one with a higher id */
    bool has_messages;    /* such as captions, which would go with it */
    bool disposable;      /* no frame with the same or a lower id refers to it */
};

/* How the packets of an H.264 or HEVC stream frame their units, for a nal_reader. */
unsigned nal_length_bytes(const AVCodecParameters *parameters);
/* Zeroed, which means that it must stay, for an unknown codec or a header that cannot be read. */
struct frame_role frame_role_of(const AVCodecParameters *parameters, struct span frame);
/* Whether it has a picture that decoders may skip: transparency, or the other eye's view. */
bool frame_has_second_picture(const AVCodecParameters *parameters, struct span frame);

#endif
