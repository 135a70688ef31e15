/* The parsers that are ours. FFmpeg's demuxers and decoders have fuzzers of their own. */
#include "base/alloc.h"
#include "codecs/video/boxes.h"
#include "codecs/video/container.h"
#include "codecs/video/frame_role.h"
#include "codecs/video/hevc_metadata.h"
#include "codecs/video/transport.h"

#include <assert.h>

static struct track track_of(AVCodecParameters *parameters, struct span frame)
{
    struct track track = {.parameters = parameters};
    AVPacket *packet = libav_allocated(av_packet_alloc());
    libav_require(av_new_packet(packet, (int)frame.size));
    memcpy(packet->data, frame.data, frame.size);
    packet->flags = AV_PKT_FLAG_KEY;
    track_append(&track, packet);
    av_packet_free(&packet);
    return track;
}

static void read_as_frame(struct span header, struct span frame)
{
    static const enum AVCodecID codecs[] = {AV_CODEC_ID_H264, AV_CODEC_ID_MPEG4, AV_CODEC_ID_VP8,
                                            AV_CODEC_ID_VP9, AV_CODEC_ID_HEVC};
    AVCodecParameters *parameters = libav_allocated(avcodec_parameters_alloc());
    parameters->extradata = av_memdup(header.data, header.size);
    parameters->extradata_size = (int)header.size;
    for (size_t i = 0; i < ARRAY_LENGTH(codecs); i++) {
        parameters->codec_id = codecs[i];
        const struct frame_role role = frame_role_of(parameters, frame);
        assert(role.temporal_id < TEMPORAL_ID_COUNT);
    }
    struct track source = track_of(parameters, frame);
    struct track encoded = track_of(NULL, frame);
    hevc_metadata_carry(&source, &encoded);
    track_free(&source);
    track_free(&encoded);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span input = {data, size};
    struct codec_error error;
    (void)container_find(input);
    (void)boxes_check(input, &error);
    (void)boxes_have_mark(input);
    (void)transport_check(input, &error);
    read_as_frame((struct span){data, size / 2}, (struct span){data + size / 2, size - size / 2});
    return 0;
}
