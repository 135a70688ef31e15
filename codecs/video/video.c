#include "codecs/video/video.h"

#include "codecs/video/audio.h"
#include "codecs/video/describe.h"
#include "codecs/video/fragment_ladder.h"
#include "codecs/video/ladder.h"
#include "codecs/video/layers.h"
#include "codecs/video/rendition_score.h"
#include "codecs/video/variant.h"

static bool recognises_video(struct span start)
{
    const struct container *container = container_find(start);
    return container != NULL && !container->audio_only;
}

static bool recognises_audio(struct span start)
{
    const struct container *container = container_find(start);
    return container != NULL && container->audio_only;
}

/* The floor is a promise about the original, so what we wrote is never the source of more. */
static enum codec_status open_original(struct clip *clip, struct span bytes,
                                       struct codec_error *error)
{
    const enum codec_status status = clip_open(clip, bytes, CLIP_FOR_DECODING, error);
    if (status != CODEC_OK) {
        return status;
    }
    if (clip_is_marked(clip)) {
        return codec_stop(error, CODEC_DECLINED, "was already recoded");
    }
    return CODEC_OK;
}

/* First bytes do not always tell audio from video, so both codecs take both. */
static enum codec_status layer(struct span original, const struct layer_options *options,
                               struct buffer *layered, struct ladder *ladder,
                               struct codec_error *error)
{
    struct clip clip;
    enum codec_status status = open_original(&clip, original, error);
    if (status == CODEC_OK) {
        status = clip.has_video ? video_ladder(&clip, options, layered, ladder, error)
                                : audio_ladder(&clip, options, layered, ladder, error);
    }
    clip_close(&clip);
    return status;
}

static enum codec_status variant(struct span original, const struct variant_options *options,
                                 struct buffer *out, struct variant_result *result,
                                 struct codec_error *error)
{
    struct clip clip;
    enum codec_status status = open_original(&clip, original, error);
    if (status == CODEC_OK) {
        status = video_variant(&clip, options, out, result, error);
    }
    clip_close(&clip);
    return status;
}

static enum codec_status describe(struct span input, struct buffer *text, struct codec_error *error)
{
    struct clip clip;
    const enum codec_status status = clip_open(&clip, input, CLIP_FOR_DECODING, error);
    if (status == CODEC_OK) {
        clip_describe(&clip, text);
    }
    clip_close(&clip);
    return status;
}

const struct codec_ops video_codec = {
    .name = "video",
    .recognises = recognises_video,
    .layer = layer,
    .cut = layers_cut,
    .variant = variant,
    .describe = describe,
    .layer_fragment = fragment_ladder,
    .compare = rendition_score,
};

const struct codec_ops audio_codec = {
    .name = "audio",
    .recognises = recognises_audio,
    .layer = layer,
    .cut = layers_cut,
    .describe = describe,
};
