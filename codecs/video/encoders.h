/* The encoders, each set up to make three temporal layers in groups of four frames. */
#ifndef STRATA_CODECS_VIDEO_ENCODERS_H
#define STRATA_CODECS_VIDEO_ENCODERS_H

#include "codecs/video/libav.h"

/* `coarseness` is the encoder's own knob, or one made to act like it: each step up costs about the
 * same SSIM, counted in decibels. */
struct encoder {
    enum AVCodecID codec;
    const char *library_name;
    double finest;
    double coarsest;
    double usual;             /* gives an SSIM near 0.95 on ordinary footage */
    double decibels_per_step; /* a first guess */
    double pixels_per_second; /* of CPU time, with measurement; a cautious figure */
    void (*configure)(AVCodecContext *context, double coarseness, AVDictionary **options);
};

/* NULL if we do not encode that codec. */
const struct encoder *encoder_for(enum AVCodecID codec);
/* The same, for a segment: its playlist may state the profile. */
const struct encoder *encoder_within_profile(const AVCodecParameters *source);
/* H.264 Constrained Baseline, which has no layers. */
extern const struct encoder encoder_h264_baseline;

#endif
