/* Re-encodes sound. */
#ifndef STRATA_CODECS_VIDEO_AUDIO_H
#define STRATA_CODECS_VIDEO_AUDIO_H

#include "codecs/video/clip.h"

/* To MP3 or AAC, with the source's channels and sample rate. Fills the empty track `encoded`,
 * which the caller frees whatever the result. */
enum codec_status audio_encode(const struct track *source, enum AVCodecID codec, unsigned kbps,
                               struct track *encoded, struct codec_error *error);
/* As codec_ops.layer(), for a clip that has no video and is open for decoding. */
enum codec_status audio_ladder(const struct clip *original, const struct layer_options *options,
                               struct buffer *layered, struct ladder *ladder,
                               struct codec_error *error);

#endif
