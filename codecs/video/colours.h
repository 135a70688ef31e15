/* The colour tags that pictures need once they are converted or scaled. Any thread. */
#ifndef STRATA_CODECS_VIDEO_COLOURS_H
#define STRATA_CODECS_VIDEO_COLOURS_H

#include "codecs/video/decoder.h"

struct colours {
    enum AVColorRange range;
    enum AVColorPrimaries primaries;
    enum AVColorTransferCharacteristic transfer;
    enum AVColorSpace matrix;
};

/* With these, what a decoder brings to `shape` looks as the source does. */
struct colours colours_for(const AVCodecParameters *source, struct picture_shape shape);
/* Whether the stream states all that `wanted` does. */
bool colours_are_stated(struct colours wanted, const AVCodecParameters *stream);

#endif
