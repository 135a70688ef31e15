#include "codecs/video/encode.h"

#include "codecs/video/colours.h"
#include "codecs/video/frame_extras.h"
#include "codecs/video/frame_role.h"
#include "codecs/video/hevc_metadata.h"
#include "codecs/video/libav_versions.h"

#include <libavutil/dovi_meta.h>
#include <libavutil/pixdesc.h>

enum {
    /* Key frames come as often as in the source, within these bounds. */
    SHORTEST_KEY_FRAME_SECONDS = 1,
    LONGEST_KEY_FRAME_SECONDS = 5,
    VBV_SECONDS = 2,
    /* MPEG-4 part 2 has 16 bits for its clock rate. */
    MAX_RATE_TERM = 65535,
    MAX_FRAME_RATE = 1000,
};

static const char cannot_encode[] = "cannot be re-encoded";

/* The encoder sees evenly numbered frames, and its packets get the source's times back. */
struct timeline {
    struct buffer times; /* an int64_t for each frame */
    int64_t last_duration;
};

static size_t timeline_count(const struct timeline *timeline)
{
    return timeline->times.size / sizeof(int64_t);
}

/* Goes on evenly past both ends. */
static int64_t timeline_time(const struct timeline *timeline, int64_t number)
{
    const int64_t nearest = av_clip64(number, 0, (int64_t)timeline_count(timeline) - 1);
    int64_t time;
    memcpy(&time, timeline->times.data + (size_t)nearest * sizeof time, sizeof time);
    return time + (number - nearest) * timeline->last_duration;
}

static void restore_times(const struct timeline *timeline, struct track *encoded)
{
    for (size_t i = 0; i < encoded->count; i++) {
        AVPacket *packet = encoded->packets[i];
        const int64_t number = packet->pts;
        packet->pts = timeline_time(timeline, number);
        packet->dts = timeline_time(timeline, packet->dts);
        packet->duration = timeline_time(timeline, number + 1) - packet->pts;
    }
}

/* A segment's neighbours may be originals, so its decoding times must neither start before the
 * source's nor end after them. */
static void fit_decoding_times(const struct track *source, struct track *encoded)
{
    int64_t earliest = source->packets[0]->dts;
    for (size_t i = 0; i < encoded->count && i < source->count; i++) {
        AVPacket *packet = encoded->packets[i];
        packet->dts = FFMAX(earliest, FFMIN(packet->dts, source->packets[i]->dts));
        earliest = packet->dts + 1;
    }
}

static const AVDOVIDecoderConfigurationRecord *dolby_vision(const struct track *video)
{
    return libav_side_data(video->stream, AV_PKT_DATA_DOVI_CONF);
}

bool encode_is_hdr(const struct track *video)
{
    const enum AVColorTransferCharacteristic transfer = video->parameters->color_trc;
    return transfer == AVCOL_TRC_SMPTE2084 || transfer == AVCOL_TRC_ARIB_STD_B67 ||
           dolby_vision(video) != NULL;
}

/* What a re-encode of this frame to `codec` would not keep, or NULL. */
static const char *obstacle(const struct track *source, const AVFrame *frame, enum AVCodecID codec)
{
    const bool carries_metadata =
        codec == AV_CODEC_ID_HEVC && source->parameters->codec_id == AV_CODEC_ID_HEVC;
    const AVDOVIDecoderConfigurationRecord *dolby = dolby_vision(source);
    if (libav_is_interlaced(frame)) {
        return "interlacing";
    }
    if (av_dict_get(source->stream->metadata, "alpha_mode", NULL, 0) != NULL ||
        (av_pix_fmt_desc_get(source->parameters->format)->flags & AV_PIX_FMT_FLAG_ALPHA)) {
        return "transparency";
    }
    /* The crop is in pixels of the original size. */
    if (libav_is_cropped(source->stream) && (frame->width != source->parameters->width ||
                                             frame->height != source->parameters->height)) {
        return "cropped edges";
    }
    if (dolby != NULL && (dolby->el_present_flag || !carries_metadata)) {
        return "Dolby Vision HDR";
    }
    if (carries_metadata) {
        return NULL;
    }
    if (source->parameters->codec_id == AV_CODEC_ID_H264 &&
        av_frame_get_side_data(frame, AV_FRAME_DATA_MASTERING_DISPLAY_METADATA) != NULL) {
        return "HDR metadata";
    }
    if (av_frame_get_side_data(frame, AV_FRAME_DATA_DYNAMIC_HDR_PLUS) != NULL) {
        return "HDR10+ metadata";
    }
    if (codec != AV_CODEC_ID_H264 && av_frame_get_side_data(frame, AV_FRAME_DATA_A53_CC) != NULL) {
        return "captions";
    }
    return NULL;
}

static AVRational frame_rate(const struct track *source)
{
    const double measured = av_clipd(track_frame_rate(source), 1, MAX_FRAME_RATE);
    const AVRational declared = source->stream->r_frame_rate;
    const bool agree = declared.den > 0 && fabs(av_q2d(declared) / measured - 1) < 0.02;
    return av_d2q(agree ? av_q2d(declared) : measured, MAX_RATE_TERM);
}

static void describe_pictures(AVCodecContext *context, const struct track *source,
                              struct picture_shape shape)
{
    const AVCodecParameters *parameters = source->parameters;
    context->width = shape.width;
    context->height = shape.height;
    context->pix_fmt = shape.format;
    context->sample_aspect_ratio = parameters->sample_aspect_ratio;
    const struct colours colours = colours_for(parameters, shape);
    context->color_range = colours.range;
    context->color_primaries = colours.primaries;
    context->color_trc = colours.transfer;
    context->colorspace = colours.matrix;
    context->chroma_sample_location = parameters->chroma_location;
    context->framerate = frame_rate(source);
    context->time_base = av_inv_q(context->framerate);
}

/* In frames. A clip that was made for scrubbing stays fit for it. */
static int key_frame_interval(const struct track *source, double rate)
{
    size_t longest = 0;
    for (size_t i = 0, run = 0; i < source->count; i++) {
        run = source->packets[i]->flags & AV_PKT_FLAG_KEY ? 1 : run + 1;
        longest = FFMAX(longest, run);
    }
    return (int)av_clipd((double)longest, rate * SHORTEST_KEY_FRAME_SECONDS,
                         rate * LONGEST_KEY_FRAME_SECONDS);
}

static int open_encoder(AVCodecContext *context, const struct track *source,
                        const struct encode_settings *settings)
{
    describe_pictures(context, source, settings->shape);
    context->thread_count = 1;
    context->gop_size = key_frame_interval(source, av_q2d(context->framerate));
    if (!settings->for_transport) {
        context->flags |= AV_CODEC_FLAG_GLOBAL_HEADER;
    }
    if (context->codec_id == AV_CODEC_ID_H264 || context->codec_id == AV_CODEC_ID_HEVC) {
        context->rc_max_rate = (int64_t)settings->max_kbps * 1000;
        context->rc_buffer_size = (int)FFMIN(context->rc_max_rate * VBV_SECONDS, INT_MAX);
    }
    AVDictionary *options = NULL;
    settings->encoder->configure(context, settings->coarseness, &options);
    const int code = avcodec_open2(context, NULL, &options);
    av_dict_free(&options);
    return code;
}

static enum codec_status encode_frames(struct decoder *decoder, AVCodecContext *context,
                                       struct timeline *timeline, struct track *encoded,
                                       struct codec_error *error)
{
    while (decoder_next(decoder)) {
        AVFrame *frame = decoder->frame;
        const int64_t number = (int64_t)timeline_count(timeline);
        const char *lost = obstacle(decoder->track, frame, context->codec_id);
        if (lost != NULL) {
            return codec_stop(error, CODEC_DECLINED, "has %s, which a re-encode cannot keep", lost);
        }
        if (number > 0 && frame->pts <= timeline_time(timeline, number - 1)) {
            return codec_stop(error, CODEC_DECLINED, "has timestamps that go backwards");
        }
        buffer_append(&timeline->times, &frame->pts, sizeof frame->pts);
        const int64_t duration = libav_frame_duration(frame);
        timeline->last_duration =
            duration > 0 ? duration : av_rescale_q(1, context->time_base, encoded->time_base);
        frame_extras_remove_banner(frame);
        frame->pts = number;
        frame->pict_type = AV_PICTURE_TYPE_NONE;
        frame->quality = context->global_quality;
        if (libav_check(track_encode(encoded, context, frame), cannot_encode, error) != CODEC_OK) {
            return CODEC_DECLINED;
        }
    }
    if (libav_check(track_encode(encoded, context, NULL), cannot_encode, error) != CODEC_OK) {
        return CODEC_DECLINED;
    }
    if (encoded->count == 0 || encoded->count != timeline_count(timeline)) {
        return codec_stop(error, CODEC_DECLINED, "%s (frames went missing)", cannot_encode);
    }
    return CODEC_OK;
}

static void finish_track(const struct track *source, const struct encode_settings *settings,
                         const AVCodecContext *context, struct track *encoded)
{
    libav_require(avcodec_parameters_from_context(encoded->parameters, context));
    encoded->parameters->bit_rate = 0;
    if (context->codec_id == AV_CODEC_ID_HEVC && source->parameters->codec_id == AV_CODEC_ID_HEVC) {
        /* Apple's players take only one of the two tags that HEVC has. */
        encoded->parameters->codec_tag = source->parameters->codec_tag;
        hevc_metadata_carry(source, encoded);
    }
    if (settings->for_transport) {
        fit_decoding_times(source, encoded);
    }
}

enum codec_status encode_video(const struct track *source, const struct encode_settings *settings,
                               struct track *encoded, struct codec_error *error)
{
    *encoded = track_for_stream(source->stream);
    const AVPacket *first = source->packets[0];
    if (frame_has_second_picture(source->parameters,
                                 (struct span){first->data, (size_t)first->size})) {
        return codec_stop(error, CODEC_DECLINED,
                          "has transparency or a second view, which a re-encode cannot keep");
    }
    libav_listen();
    const char *library = settings->encoder->library_name;
    const AVCodec *codec = avcodec_find_encoder_by_name(library);
    if (codec == NULL) {
        return codec_stop(error, CODEC_DECLINED, "%s (FFmpeg lacks %s)", cannot_encode, library);
    }
    AVCodecContext *context = libav_allocated(avcodec_alloc_context3(codec));
    if (libav_check(open_encoder(context, source, settings), cannot_encode, error) != CODEC_OK) {
        avcodec_free_context(&context);
        return CODEC_DECLINED;
    }
    struct decoder decoder;
    struct timeline timeline = {0};
    decoder_open(&decoder, source, &settings->shape);
    enum codec_status status = encode_frames(&decoder, context, &timeline, encoded, error);
    const enum codec_status decoded = decoder_close(&decoder, error);
    status = decoded != CODEC_OK ? decoded : status;
    if (status == CODEC_OK) {
        restore_times(&timeline, encoded);
        finish_track(source, settings, context, encoded);
    }
    buffer_free(&timeline.times);
    avcodec_free_context(&context);
    return status;
}
