#include "codecs/video/variant.h"

#include "codecs/video/audio.h"
#include "codecs/video/libav_versions.h"
#include "codecs/video/search.h"

enum {
    AAC_KBPS_PER_CHANNEL = 32
};

/* Finer than encoder.usual, in decibels of SSIM: a variant is made to be watched, not stored. */
static const double viewing_decibels = 1.5;
/* A clip this little over the bit rate is not worth a re-encode. */
static const double rate_tolerance = 1.15;

static int even_scaled(int length, double scale)
{
    return FFMAX(2, 2 * (int)lround(length * scale / 2));
}

static struct picture_shape fit_shape(const struct track *video, unsigned max_height)
{
    struct picture_shape shape = picture_shape_of(video);
    const unsigned shorter = (unsigned)FFMIN(shape.width, shape.height);
    if (max_height > 0 && shorter > max_height) {
        const double scale = (double)(max_height & ~1U) / shorter;
        shape.width = even_scaled(shape.width, scale);
        shape.height = even_scaled(shape.height, scale);
    }
    shape.width &= ~1;
    shape.height &= ~1;
    if (!encode_is_hdr(video) && shape.format != AV_PIX_FMT_YUVJ420P) {
        const bool is_jpeg_format =
            shape.format == AV_PIX_FMT_YUVJ422P || shape.format == AV_PIX_FMT_YUVJ444P;
        shape.format = is_jpeg_format ? AV_PIX_FMT_YUVJ420P : AV_PIX_FMT_YUV420P;
    }
    return shape;
}

static bool already_suits(const struct clip *clip, const struct variant_options *options)
{
    const struct track *video = clip_main_track(clip);
    const AVCodecParameters *parameters = video->parameters;
    const bool is_baseline =
        parameters->codec_id == AV_CODEC_ID_H264 &&
        (parameters->profile & ~AV_PROFILE_H264_CONSTRAINED) == AV_PROFILE_H264_BASELINE;
    const unsigned shorter = (unsigned)FFMIN(parameters->width, parameters->height);
    return (options->max_height == 0 || shorter <= options->max_height) &&
           (options->video_kbps == 0 ||
            track_kbps(video) <= options->video_kbps * rate_tolerance) &&
           (is_baseline || !options->baseline);
}

/* H.264 is the fastest to make and plays everywhere, but WebM cannot hold it, nor it HDR. */
static const struct encoder *choose_encoder(const struct clip *clip, bool baseline)
{
    const struct track *video = clip_main_track(clip);
    if (baseline) {
        return &encoder_h264_baseline;
    }
    const struct encoder *own = encoder_for(video->parameters->codec_id);
    if (encode_is_hdr(video)) {
        return own;
    }
    if (clip->container->family == FAMILY_TRANSPORT &&
        video->parameters->codec_id == AV_CODEC_ID_H264) {
        return encoder_within_profile(video->parameters);
    }
    if (clip->container->family == FAMILY_MATROSKA) {
        return own != NULL ? own : encoder_for(AV_CODEC_ID_VP9);
    }
    return encoder_for(AV_CODEC_ID_H264);
}

/* Makes `layout` an MP4 with AAC sound. The new tracks are in `made`, for the caller to free. */
static enum codec_status move_to_mp4(struct clip *layout, struct track made[],
                                     struct codec_error *error)
{
    layout->container = &container_mp4;
    enum codec_status status = CODEC_OK;
    for (size_t i = 0; i < layout->track_count && status == CODEC_OK; i++) {
        const AVCodecParameters *parameters = layout->tracks[i].parameters;
        if (parameters->codec_type == AVMEDIA_TYPE_AUDIO &&
            parameters->codec_id != AV_CODEC_ID_AAC) {
            const unsigned kbps =
                AAC_KBPS_PER_CHANNEL * (unsigned)parameters->ch_layout.nb_channels;
            status = audio_encode(&layout->tracks[i], AV_CODEC_ID_AAC, kbps, &made[i], error);
            layout->tracks[i] = made[i];
        }
    }
    return status;
}

static enum codec_status encode_variant(const struct clip *original, const struct clip *layout,
                                        const struct variant_options *options, struct buffer *out,
                                        struct variant_result *result, struct codec_error *error)
{
    const struct encoder *encoder = choose_encoder(original, options->baseline);
    const struct picture_shape shape = fit_shape(clip_main_track(original), options->max_height);
    const struct search search = {
        .original = original,
        .layout = layout,
        .settings = {.encoder = encoder,
                     .coarseness = encoder->usual - viewing_decibels / encoder->decibels_per_step,
                     .shape = shape,
                     .max_kbps = options->video_kbps,
                     .for_transport = layout->container->family == FAMILY_TRANSPORT},
        .floor = options->floor,
        .aim = options->floor,
        .slack_decibels = INFINITY,
        .deadline = search_deadline(options->cpu_seconds),
    };
    struct score score = {0};
    const enum codec_status status = search_run(&search, out, &score, error);
    *result = (struct variant_result){
        .width = (unsigned)shape.width,
        .height = (unsigned)shape.height,
        .ssim = score.ssim,
    };
    (void)snprintf(result->content_type, sizeof result->content_type, "%s",
                   layout->container->content_type);
    return status;
}

enum codec_status video_variant(const struct clip *original, const struct variant_options *options,
                                struct buffer *out, struct variant_result *result,
                                struct codec_error *error)
{
    if (!original->has_video) {
        return codec_stop(error, CODEC_DECLINED, "is audio alone");
    }
    if (already_suits(original, options)) {
        return codec_stop(error, CODEC_DECLINED, "already suits the device");
    }
    if (encode_is_hdr(clip_main_track(original)) &&
        (options->baseline || choose_encoder(original, false) == NULL)) {
        return codec_stop(error, CODEC_DECLINED, "has HDR, which the variant cannot keep");
    }
    struct clip layout = *original;
    struct track made[CLIP_MAX_TRACKS] = {0};
    enum codec_status status = decoder_check_audio(original, error);
    if (status == CODEC_OK && options->baseline && original->container->family == FAMILY_MATROSKA) {
        status = move_to_mp4(&layout, made, error);
    }
    if (status == CODEC_OK) {
        status = encode_variant(original, &layout, options, out, result, error);
    }
    for (size_t i = 0; i < layout.track_count; i++) {
        track_free(&made[i]);
    }
    return status;
}
