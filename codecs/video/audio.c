#include "codecs/video/audio.h"

#include "codecs/video/decoder.h"
#include "codecs/video/mux.h"
#include "codecs/video/verify_remux.h"

#include <libswresample/swresample.h>

/* A generation of loss is not worth less than this. */
static const double least_saving = 0.1;
static const char cannot_encode[] = "has sound that cannot be re-encoded";

/* The resampler changes the sample format, and holds samples until they fill an encoder's frame. */
struct audio_encoder {
    AVCodecContext *context;
    SwrContext *resampler;
    int64_t next_sample;
    struct track *encoded;
};

static int open_encoder(struct audio_encoder *encoder, const AVFrame *first, enum AVCodecID id,
                        unsigned kbps)
{
    const AVCodec *codec =
        avcodec_find_encoder_by_name(id == AV_CODEC_ID_MP3 ? "libmp3lame" : "aac");
    if (codec == NULL) {
        return AVERROR_ENCODER_NOT_FOUND;
    }
    AVCodecContext *context = encoder->context = libav_allocated(avcodec_alloc_context3(codec));
    av_channel_layout_default(&context->ch_layout, first->ch_layout.nb_channels);
    context->sample_rate = first->sample_rate;
    context->sample_fmt = AV_SAMPLE_FMT_FLTP;
    context->time_base = (AVRational){1, first->sample_rate};
    context->bit_rate = (int64_t)kbps * 1000;
    context->flags |= AV_CODEC_FLAG_GLOBAL_HEADER;
    encoder->resampler = libav_allocated(swr_alloc());
    return avcodec_open2(context, codec, NULL);
}

static AVFrame *blank_frame(const AVCodecContext *context)
{
    AVFrame *frame = libav_allocated(av_frame_alloc());
    frame->format = context->sample_fmt;
    frame->sample_rate = context->sample_rate;
    frame->nb_samples = context->frame_size;
    libav_require(av_channel_layout_copy(&frame->ch_layout, &context->ch_layout));
    libav_require(av_frame_get_buffer(frame, 0));
    return frame;
}

/* Encodes held samples for as long as there are at least `fewest`. */
static int drain(struct audio_encoder *encoder, int fewest)
{
    int code = 0;
    while (code >= 0 &&
           swr_get_delay(encoder->resampler, encoder->context->sample_rate) >= fewest) {
        AVFrame *frame = blank_frame(encoder->context);
        code = swr_convert_frame(encoder->resampler, frame, NULL);
        frame->pts = encoder->next_sample;
        encoder->next_sample += frame->nb_samples;
        if (code >= 0) {
            code = frame->nb_samples > 0 ? track_encode(encoder->encoded, encoder->context, frame)
                                         : AVERROR_BUG;
        }
        av_frame_free(&frame);
    }
    return code;
}

static int encode_frames(struct decoder *decoder, struct audio_encoder *encoder)
{
    AVFrame *format = blank_frame(encoder->context);
    int code = swr_config_frame(encoder->resampler, format, decoder->frame);
    av_frame_free(&format);
    code = code < 0 ? code : swr_init(encoder->resampler);
    for (bool more = true; more && code >= 0; more = code >= 0 && decoder_next(decoder)) {
        code = swr_convert_frame(encoder->resampler, NULL, decoder->frame);
        code = code < 0 ? code : drain(encoder, encoder->context->frame_size);
    }
    code = code < 0 ? code : drain(encoder, 1);
    return code < 0 ? code : track_encode(encoder->encoded, encoder->context, NULL);
}

enum codec_status audio_encode(const struct track *source, enum AVCodecID codec, unsigned kbps,
                               struct track *encoded, struct codec_error *error)
{
    *encoded = track_for_stream(source->stream);
    struct audio_encoder encoder = {.encoded = encoded};
    struct decoder decoder;
    decoder_open(&decoder, source, NULL);
    int code = decoder_next(&decoder) ? open_encoder(&encoder, decoder.frame, codec, kbps)
                                      : AVERROR_INVALIDDATA;
    if (code >= 0) {
        encoded->time_base = encoder.context->time_base;
        if (decoder.frame->pts != AV_NOPTS_VALUE) {
            encoder.next_sample =
                av_rescale_q(decoder.frame->pts, source->time_base, encoded->time_base);
        }
        libav_require(avcodec_parameters_from_context(encoded->parameters, encoder.context));
        code = encode_frames(&decoder, &encoder);
    }
    const bool succeeded = libav_check(code, cannot_encode, error) == CODEC_OK;
    avcodec_free_context(&encoder.context);
    swr_free(&encoder.resampler);
    const enum codec_status decoded = decoder_close(&decoder, error);
    return decoded == CODEC_OK && !succeeded ? CODEC_DECLINED : decoded;
}

/* An encoder's lead-in would be heard as a gap at each joint of an HLS stream. */
static bool is_stream_segment(const struct clip *clip)
{
    static const char stamp[] = "com.apple.streaming.transportStreamTimestamp";
    return clip->container->family == FAMILY_TRANSPORT ||
           memmem(clip->bytes.data, FFMIN(clip->bytes.size, CODEC_SNIFF_BYTES), stamp,
                  sizeof stamp - 1) != NULL;
}

static enum codec_status check_worth(const struct clip *clip, unsigned kbps,
                                     struct codec_error *error)
{
    const struct track *audio = clip_main_track(clip);
    const enum AVCodecID codec = audio->parameters->codec_id;
    if (kbps == 0) {
        return codec_stop(error, CODEC_DECLINED, "is audio alone, and audio recoding is off");
    }
    if (codec != AV_CODEC_ID_MP3 && codec != AV_CODEC_ID_AAC) {
        return codec_stop(error, CODEC_DECLINED, "is in a codec that we do not encode (%s)",
                          avcodec_get_name(codec));
    }
    if (is_stream_segment(clip)) {
        return codec_stop(error, CODEC_DECLINED, "is a segment of an audio stream");
    }
    if (audio->parameters->ch_layout.nb_channels > 2) {
        return codec_stop(error, CODEC_DECLINED, "has surround sound");
    }
    if (track_kbps(audio) * (1 - least_saving) < kbps) {
        return codec_stop(error, CODEC_DECLINED, "is already near or under %u kbit/s", kbps);
    }
    return CODEC_OK;
}

enum codec_status audio_ladder(const struct clip *original, const struct layer_options *options,
                               struct buffer *layered, struct ladder *ladder,
                               struct codec_error *error)
{
    enum codec_status status = check_worth(original, options->audio_kbps, error);
    if (status != CODEC_OK) {
        return status;
    }
    const struct track *source = clip_main_track(original);
    struct clip view = *original;
    struct clip copy = {0};
    struct track *encoded = &view.tracks[view.main_track];
    status =
        audio_encode(source, source->parameters->codec_id, options->audio_kbps, encoded, error);
    if (status == CODEC_OK) {
        status = mux_write(&view, false, layered, error);
    }
    if (status == CODEC_OK) {
        status = verify_remux(&copy, buffer_span(layered), original, false, error);
    }
    clip_close(&copy);
    track_free(encoded);
    if (status == CODEC_OK && layered->size >= original->bytes.size) {
        return codec_stop(error, CODEC_DECLINED, "would not get smaller");
    }
    /* SSIM says nothing of sound: the bit rate is its floor. */
    *ladder = (struct ladder){
        .total_layers = 1,
        .count = 1,
        .rungs = {{.layers = 1, .bytes = layered->size, .ssim = 1, .floor_met = 1}},
    };
    return status;
}
