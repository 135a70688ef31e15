#include "codecs/video/libav_versions.h"

#define SINCE_FFMPEG_6_1 (LIBAVCODEC_VERSION_INT >= AV_VERSION_INT(60, 31, 100))
#define SINCE_FFMPEG_7_1 (LIBAVCODEC_VERSION_INT >= AV_VERSION_INT(61, 19, 100))

#if SINCE_FFMPEG_6_1

const AVPacketSideData *libav_side_data_at(const AVStream *stream, int index)
{
    const AVCodecParameters *parameters = stream->codecpar;
    return index < parameters->nb_coded_side_data ? &parameters->coded_side_data[index] : NULL;
}

static uint8_t *new_side_data(AVStream *stream, enum AVPacketSideDataType type, size_t size)
{
    AVCodecParameters *parameters = stream->codecpar;
    const AVPacketSideData *side = libav_allocated(av_packet_side_data_new(
        &parameters->coded_side_data, &parameters->nb_coded_side_data, type, size, 0));
    return side->data;
}

bool libav_is_interlaced(const AVFrame *frame)
{
    return frame->flags & AV_FRAME_FLAG_INTERLACED;
}

int64_t libav_frame_duration(const AVFrame *frame)
{
    return frame->duration;
}

#else

const AVPacketSideData *libav_side_data_at(const AVStream *stream, int index)
{
    return index < stream->nb_side_data ? &stream->side_data[index] : NULL;
}

static uint8_t *new_side_data(AVStream *stream, enum AVPacketSideDataType type, size_t size)
{
    return libav_allocated(av_stream_new_side_data(stream, type, size));
}

bool libav_is_interlaced(const AVFrame *frame)
{
    return frame->interlaced_frame;
}

int64_t libav_frame_duration(const AVFrame *frame)
{
    return frame->pkt_duration;
}

#endif

const void *libav_side_data(const AVStream *stream, enum AVPacketSideDataType type)
{
    const AVPacketSideData *side;
    for (int i = 0; (side = libav_side_data_at(stream, i)) != NULL; i++) {
        if (side->type == type) {
            return side->data;
        }
    }
    return NULL;
}

void libav_copy_side_data(AVStream *to, const AVStream *from)
{
    const AVPacketSideData *side;
    for (int i = 0; (side = libav_side_data_at(from, i)) != NULL; i++) {
        memcpy(new_side_data(to, side->type, side->size), side->data, side->size);
    }
}

bool libav_is_cropped(const AVStream *stream)
{
#if SINCE_FFMPEG_7_1
    return libav_side_data(stream, AV_PKT_DATA_FRAME_CROPPING) != NULL;
#else
    (void)stream;
    return false;
#endif
}
