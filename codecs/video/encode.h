/* One pass of a video track through an encoder. Every frame keeps its presentation time. */
#ifndef STRATA_CODECS_VIDEO_ENCODE_H
#define STRATA_CODECS_VIDEO_ENCODE_H

#include "codecs/video/decoder.h"
#include "codecs/video/encoders.h"

struct encode_settings {
    const struct encoder *encoder;
    double coarseness;
    struct picture_shape shape;
    unsigned max_kbps;  /* H.264 and HEVC; 0 is no limit */
    bool for_transport; /* headers go before each key frame, and decoding times stay in step */
};

/* Declines what a re-encode would lose or spoil. Fills the empty track `encoded`, which the caller
 * frees whatever the result. */
enum codec_status encode_video(const struct track *source, const struct encode_settings *settings,
                               struct track *encoded, struct codec_error *error);
/* Whether its transfer function is PQ or HLG, or it has Dolby Vision. */
bool encode_is_hdr(const struct track *video);

#endif
