#include "tests/unit/video_clip.h"

#include "codecs/video/memory_io.h"
#include "codecs/video/track.h"

#include <check.h>

enum {
    WIDTH = 128,
    HEIGHT = 96,
};

static AVFrame *draw_frame(int number)
{
    AVFrame *frame = av_frame_alloc();
    frame->width = WIDTH;
    frame->height = HEIGHT;
    frame->format = AV_PIX_FMT_YUV420P;
    frame->pts = number;
    ck_assert_int_eq(av_frame_get_buffer(frame, 0), 0);
    for (int y = 0; y < HEIGHT; y++) {
        for (int x = 0; x < WIDTH; x++) {
            const double wave = sin((x + number * 0.2) / 5) * cos(y * x / 300.0 + number / 40.0);
            frame->data[0][y * frame->linesize[0] + x] = (uint8_t)(128 + 90 * wave);
            frame->data[1][y / 2 * frame->linesize[1] + x / 2] = (uint8_t)(64 + x);
            frame->data[2][y / 2 * frame->linesize[2] + x / 2] = (uint8_t)(64 + y);
        }
    }
    return frame;
}

static AVCodecContext *open_encoder(const struct video_recipe *recipe, int muxer_flags)
{
    const AVCodec *codec = avcodec_find_encoder_by_name(recipe->encoder);
    AVCodecContext *encoder = avcodec_alloc_context3(codec);
    encoder->width = WIDTH;
    encoder->height = HEIGHT;
    encoder->pix_fmt = AV_PIX_FMT_YUV420P;
    encoder->time_base = (AVRational){1, VIDEO_CLIP_RATE};
    encoder->framerate = av_inv_q(encoder->time_base);
    encoder->thread_count = 1;
    encoder->flags = muxer_flags & AVFMT_GLOBALHEADER ? AV_CODEC_FLAG_GLOBAL_HEADER : 0;
    AVDictionary *options = NULL;
    av_dict_parse_string(&options, recipe->options, "=", " ", 0);
    ck_assert_int_eq(avcodec_open2(encoder, codec, &options), 0);
    av_dict_free(&options);
    return encoder;
}

struct buffer video_clip_make(const struct video_recipe *recipe)
{
    libav_listen();
    AVFormatContext *format = NULL;
    ck_assert_int_ge(avformat_alloc_output_context2(&format, NULL, recipe->muxer, NULL), 0);
    AVCodecContext *encoder = open_encoder(recipe, format->oformat->flags);
    struct track track = {0};
    for (int number = 0; number <= VIDEO_CLIP_FRAMES; number++) {
        AVFrame *frame = number < VIDEO_CLIP_FRAMES ? draw_frame(number) : NULL;
        ck_assert_int_eq(track_encode(&track, encoder, frame), 0);
        av_frame_free(&frame);
    }

    struct buffer file = {0};
    AVStream *stream = avformat_new_stream(format, NULL);
    avcodec_parameters_from_context(stream->codecpar, encoder);
    stream->avg_frame_rate = encoder->framerate;
    format->pb = memory_io_buffer_writer(&file);
    ck_assert_int_ge(avformat_write_header(format, NULL), 0);
    for (size_t i = 0; i < track.count; i++) {
        track.packets[i]->duration = 1;
        av_packet_rescale_ts(track.packets[i], encoder->time_base, stream->time_base);
        ck_assert_int_ge(av_write_frame(format, track.packets[i]), 0);
    }
    ck_assert_int_ge(av_write_trailer(format), 0);
    memory_io_close(format->pb);
    avformat_free_context(format);
    avcodec_free_context(&encoder);
    track_free(&track);
    return file;
}
