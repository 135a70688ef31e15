#include "base/alloc.h"
#include "codecs/codec.h"
#include "codecs/image/image.h"
#include "codecs/video/video.h"

/* The first codec that recognises an input gets it. */
static const struct codec_ops *const CODECS[] = {
    &jpeg_codec,
    &png_codec,
    &video_codec,
    &audio_codec,
};

const struct codec_ops *codec_at(size_t index)
{
    return index < ARRAY_LENGTH(CODECS) ? CODECS[index] : NULL;
}

const struct codec_ops *codec_find(struct span start)
{
    for (size_t i = 0; i < ARRAY_LENGTH(CODECS); i++)
        if (CODECS[i]->recognises(start))
            return CODECS[i];
    return NULL;
}
