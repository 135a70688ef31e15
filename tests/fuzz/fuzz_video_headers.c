/* The parsers that are ours. FFmpeg's demuxers and decoders have fuzzers of their own. */
#include "base/alloc.h"
#include "codecs/video/audio_tags.h"
#include "codecs/video/boxes.h"
#include "codecs/video/container.h"
#include "codecs/video/file_extras.h"
#include "codecs/video/fragment.h"
#include "codecs/video/frame_role.h"
#include "codecs/video/hevc_metadata.h"
#include "codecs/video/iso_splice.h"
#include "codecs/video/transport.h"
#include "codecs/video/transport_splice.h"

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
    (void)frame_has_second_picture(parameters, frame);
    struct buffer spliced = {0};
    source.stream = &(AVStream){.id = 0x100};
    parameters->codec_id = AV_CODEC_ID_H264;
    transport_splice(header, &source, false, &spliced);
    assert(transport_has_mark(buffer_span(&spliced)));
    buffer_free(&spliced);
    track_free(&source);
    track_free(&encoded);
}

static void rewrite(struct span input)
{
    struct codec_error error;
    struct buffer out = {0};
    (void)iso_splice(&(struct iso_sources){input, input, input, input.size % 2, input.size % 3},
                     &out, &error);
    (void)file_extras_compare_boxes(input, buffer_span(&out), false, &error);
    (void)file_extras_compare_elements(input, buffer_span(&out), &error);
    buffer_free(&out);

    struct fragment fragment;
    if (fragment_read(&fragment, input, input, 1, &error) == CODEC_OK) {
        for (size_t i = 1; i < fragment.count; i++) {
            fragment.samples[i].is_dropped = fragment.samples[i].size % 2;
        }
        (void)fragment_write(&fragment, &out, &error);
    }
    fragment_free(&fragment);

    (void)audio_tags_extend(audio_tags_leading(input), "key", "value", &out, &error);
    assert(audio_tags_leading(input).size + audio_tags_trailing(input).size <= input.size);
    buffer_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span input = {data, size};
    struct codec_error error;
    (void)container_find(input);
    (void)boxes_check(input, &error);
    (void)boxes_have_mark(input);
    (void)transport_check(input, &error);
    rewrite(input);
    read_as_frame((struct span){data, size / 2}, (struct span){data + size / 2, size - size / 2});
    return 0;
}
