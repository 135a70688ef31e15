#include "codecs/video/encoders.h"

#include "base/alloc.h"
#include "codecs/video/libav_versions.h"

enum {
    B_FRAMES = 3,
    VPX_BITS_PER_SECOND = 40000000,
    VPX_MAX_QUANTISER = 63,
    VP8_UPPER_LAYER_STEPS = 15,
};

/* Otherwise x264's AVX-512 code gives other bytes from one run to the next. */
#define X264_REPEATABLE "cpu-independent=1"

#ifdef __SANITIZE_ADDRESS__
/* x265 3.5 leaks about 10 KB for each encoder, however it is closed. */
const char *__lsan_default_suppressions(void)
{
    return "leak:libx265.so\n";
}
#endif

static void set_real(AVDictionary **options, const char *key, double value)
{
    char text[32];
    (void)snprintf(text, sizeof text, "%.1f", value);
    av_dict_set(options, key, text, 0);
}

static void configure_baseline(AVCodecContext *context, double coarseness, AVDictionary **options)
{
    (void)context;
    av_dict_set(options, "preset", "veryfast", 0);
    av_dict_set(options, "profile", "baseline", 0);
    av_dict_set(options, "x264-params", X264_REPEATABLE, 0);
    av_dict_set(options, "udu_sei", "1", 0);
    set_real(options, "crf", coarseness);
}

/* In a strict pyramid no P-frame refers to a B-frame, so the middle layer can go too. */
static void configure_h264(AVCodecContext *context, double coarseness, AVDictionary **options)
{
    (void)context;
    av_dict_set(options, "preset", "veryfast", 0);
    av_dict_set(options, "tune", "ssim", 0);
    av_dict_set(options, "x264-params", X264_REPEATABLE ":bframes=3:b-adapt=0:b-pyramid=strict", 0);
    av_dict_set(options, "udu_sei", "1", 0);
    set_real(options, "crf", coarseness);
}

static void configure_main(AVCodecContext *context, double coarseness, AVDictionary **options)
{
    configure_h264(context, coarseness, options);
    av_dict_set(options, "profile", "main", 0);
}

static void configure_hevc(AVCodecContext *context, double coarseness, AVDictionary **options)
{
    (void)context;
    av_dict_set(options, "preset", "superfast", 0);
    av_dict_set(options, "tune", "ssim", 0);
    av_dict_set(options, "x265-params",
                "bframes=3:b-adapt=0:b-pyramid=1:open-gop=0:info=0:pools=none:frame-threads=1:"
                "log-level=none",
                0);
    set_real(options, "crf", coarseness);
}

static void configure_mpeg4(AVCodecContext *context, double coarseness, AVDictionary **options)
{
    av_dict_set(options, "mbd", "rd", 0);
    context->max_b_frames = B_FRAMES;
    context->flags |= AV_CODEC_FLAG_QSCALE;
    /* As in H.264, six steps double the quantiser. */
    context->global_quality = (int)lround(FF_QP2LAMBDA * exp2(coarseness / 6));
}

/* libvpx takes cumulative bit rates for the layers. The base gets more than it can use and the
 * others next to none, which holds them at the two ends of the quantiser range. */
static void configure_vpx_layers(AVDictionary **options)
{
    av_dict_set(options, "ts-parameters",
                "ts_number_layers=3:ts_target_bitrate=39998,39999,40000:ts_layering_mode=3", 0);
    av_dict_set(options, "error-resilient", "default", 0);
    av_dict_set(options, "lag-in-frames", "0", 0);
}

static void configure_vp8(AVCodecContext *context, double coarseness, AVDictionary **options)
{
    configure_vpx_layers(options);
    av_dict_set(options, "cpu-used", "4", 0);
    context->bit_rate = VPX_BITS_PER_SECOND;
    context->qmin = (int)lround(coarseness);
    context->qmax = FFMIN(context->qmin + VP8_UPPER_LAYER_STEPS, VPX_MAX_QUANTISER);
}

static void configure_vp9(AVCodecContext *context, double coarseness, AVDictionary **options)
{
    /* With layers, libvpx rounds an odd size up and then complains on standard error. */
    if (context->width % 2 == 0 && context->height % 2 == 0) {
        configure_vpx_layers(options);
    }
    av_dict_set(options, "cpu-used", "4", 0);
    context->bit_rate = 0;
    av_dict_set_int(options, "crf", lround(coarseness), 0);
}

const struct encoder encoder_h264_baseline = {
    AV_CODEC_ID_H264, "libx264", 16, 42, 30, 0.45, 30e6, configure_baseline,
};

static const struct encoder encoder_h264_main = {
    AV_CODEC_ID_H264, "libx264", 16, 42, 29, 0.45, 30e6, configure_main,
};

static const struct encoder encoders[] = {
    /* codec, library, finest, coarsest, usual, decibels a step, pixels a second */
    {AV_CODEC_ID_H264, "libx264", 16, 42, 29, 0.45, 30e6, configure_h264},
    {AV_CODEC_ID_HEVC, "libx265", 16, 42, 31, 0.40, 8e6, configure_hevc},
    {AV_CODEC_ID_MPEG4, "mpeg4", 6, 29, 16, 0.50, 30e6, configure_mpeg4},
    {AV_CODEC_ID_VP8, "libvpx", 6, 63, 36, 0.13, 30e6, configure_vp8},
    {AV_CODEC_ID_VP9, "libvpx-vp9", 10, 63, 44, 0.13, 8e6, configure_vp9},
};

const struct encoder *encoder_for(enum AVCodecID codec)
{
    for (size_t i = 0; i < ARRAY_LENGTH(encoders); i++) {
        if (encoders[i].codec == codec) {
            return &encoders[i];
        }
    }
    return NULL;
}

const struct encoder *encoder_within_profile(const AVCodecParameters *source)
{
    const int profile = source->profile & ~AV_PROFILE_H264_CONSTRAINED;
    if (source->codec_id != AV_CODEC_ID_H264 || profile >= AV_PROFILE_H264_HIGH) {
        return encoder_for(source->codec_id);
    }
    return profile == AV_PROFILE_H264_MAIN ? &encoder_h264_main : &encoder_h264_baseline;
}
