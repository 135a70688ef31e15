#include "codecs/video/decoder.h"

#include <libswscale/swscale.h>

static const char damaged[] = "is truncated or damaged";

struct picture_shape picture_shape_of(const struct track *video)
{
    const AVCodecParameters *parameters = video->parameters;
    return (struct picture_shape){parameters->width, parameters->height, parameters->format};
}

void decoder_open(struct decoder *decoder, const struct track *track,
                  const struct picture_shape *shape)
{
    const enum AVCodecID id = track->parameters->codec_id;
    const AVCodec *codec = avcodec_find_decoder(id);
    *decoder = (struct decoder){
        .track = track,
        .context = libav_allocated(avcodec_alloc_context3(codec)),
        .shape = shape != NULL ? *shape : picture_shape_of(track),
        .frame = libav_allocated(av_frame_alloc()),
    };
    if (codec == NULL) {
        decoder->status =
            codec_stop(&decoder->error, CODEC_DECLINED, "has a track that we cannot decode (%s)",
                       avcodec_get_name(id));
        return;
    }
    AVCodecContext *context = decoder->context;
    libav_require(avcodec_parameters_to_context(context, track->parameters));
    context->pkt_timebase = track->time_base;
    context->thread_count = 1;
    context->max_pixels = CLIP_MAX_PIXELS;
    context->err_recognition = AV_EF_CRCCHECK | AV_EF_EXPLODE;
    libav_listen();
    decoder->status = libav_check(avcodec_open2(context, codec, NULL), damaged, &decoder->error);
}

static int receive_frame(struct decoder *decoder)
{
    const struct track *track = decoder->track;
    int code;
    while ((code = avcodec_receive_frame(decoder->context, decoder->frame)) == AVERROR(EAGAIN)) {
        const size_t next = decoder->packets_sent++;
        if (next < track->count && track->packets[next]->size == 0) {
            continue;
        }
        code = avcodec_send_packet(decoder->context,
                                   next < track->count ? track->packets[next] : NULL);
        if (code < 0) {
            return code;
        }
    }
    const bool concealed = code >= 0 && (decoder->frame->decode_error_flags != 0 ||
                                         (decoder->frame->flags & AV_FRAME_FLAG_CORRUPT));
    return concealed ? AVERROR_INVALIDDATA : code;
}

static bool has_shape(const AVFrame *frame, struct picture_shape shape)
{
    return frame->width == shape.width && frame->height == shape.height &&
           frame->format == shape.format;
}

static int scale_picture(struct decoder *decoder)
{
    const struct picture_shape shape = decoder->shape;
    AVFrame *source = decoder->frame;
    decoder->scaler = sws_getCachedContext(decoder->scaler, source->width, source->height,
                                           source->format, shape.width, shape.height, shape.format,
                                           SWS_BICUBIC, NULL, NULL, NULL);
    if (decoder->scaler == NULL) {
        return AVERROR(EINVAL);
    }
    decoder->frame = libav_allocated(av_frame_alloc());
    libav_require(av_frame_copy_props(decoder->frame, source));
    decoder->frame->width = shape.width;
    decoder->frame->height = shape.height;
    decoder->frame->format = shape.format;
    const int code = sws_scale_frame(decoder->scaler, decoder->frame, source);
    av_frame_free(&source);
    return code;
}

static enum codec_status shape_picture(struct decoder *decoder)
{
    if (!has_shape(decoder->frame, picture_shape_of(decoder->track))) {
        return codec_stop(&decoder->error, CODEC_DECLINED, "changes its picture size or format");
    }
    if (decoder->frame->pts == AV_NOPTS_VALUE) {
        return codec_stop(&decoder->error, CODEC_DECLINED, "has frames with no timestamp");
    }
    if (has_shape(decoder->frame, decoder->shape)) {
        return CODEC_OK;
    }
    return libav_check(scale_picture(decoder), "cannot be scaled", &decoder->error);
}

bool decoder_next(struct decoder *decoder)
{
    if (decoder->status != CODEC_OK) {
        return false;
    }
    libav_listen();
    const int code = receive_frame(decoder);
    decoder->status = libav_check(code == AVERROR_EOF ? 0 : code, damaged, &decoder->error);
    if (decoder->status == CODEC_OK && code >= 0 &&
        decoder->context->codec_type == AVMEDIA_TYPE_VIDEO) {
        decoder->status = shape_picture(decoder);
    }
    return decoder->status == CODEC_OK && code >= 0;
}

enum codec_status decoder_close(struct decoder *decoder, struct codec_error *error)
{
    avcodec_free_context(&decoder->context);
    av_frame_free(&decoder->frame);
    sws_freeContext(decoder->scaler);
    if (decoder->status != CODEC_OK) {
        *error = decoder->error;
    }
    return decoder->status;
}

enum codec_status decoder_check_audio(const struct clip *clip, struct codec_error *error)
{
    for (size_t i = 0; i < clip->track_count; i++) {
        if (clip->tracks[i].parameters->codec_type != AVMEDIA_TYPE_AUDIO) {
            continue;
        }
        struct decoder decoder;
        decoder_open(&decoder, &clip->tracks[i], NULL);
        while (decoder_next(&decoder)) {
        }
        /* A track that we cannot decode can still be copied. */
        if (decoder_close(&decoder, error) == CODEC_FAILED) {
            return CODEC_FAILED;
        }
    }
    return CODEC_OK;
}
