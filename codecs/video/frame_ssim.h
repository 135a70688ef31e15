/* SSIM as FFmpeg's ssim filter defines it: unweighted 8x8 windows, four pixels apart. It is
 * not the Gaussian SSIM of photos. Any thread. */
#ifndef STRATA_CODECS_VIDEO_FRAME_SSIM_H
#define STRATA_CODECS_VIDEO_FRAME_SSIM_H

#include "codecs/video/decoder.h"

enum {
    PLANE_COUNT = 3
};

struct likeness {
    double ssim[PLANE_COUNT]; /* of Y, Cb and Cr; 1 for those that grey pictures lack */
    double squared_error;     /* the mean of Y, with white as 1 */
};

/* Planar YUV or grey of 8 to 12 bits, and at least one window in each plane. */
bool frame_ssim_supports(struct picture_shape shape);
/* Both frames have the same supported shape. */
struct likeness frame_ssim(const AVFrame *a, const AVFrame *b);
/* Compares every plane. Both frames have the same shape. */
bool frames_are_identical(const AVFrame *a, const AVFrame *b);

#endif
