#include "codecs/video/frame_role.h"

#include "codecs/video/nal.h"
#include "codecs/video/vpx_header.h"

enum {
    AVCC_LENGTH_OFFSET = 4,
    HVCC_LENGTH_OFFSET = 21,
    H264_SLICE = 1,
    H264_IDR_SLICE = 5,
    H264_MESSAGES = 6,
    H264_PREFIX = 14,
    H264_AUXILIARY_SLICE = 19,
    H264_DEPTH_SLICE = 21,
    HEVC_MESSAGES = 39,
    HEVC_LAST_SUB_LAYER_TYPE = 14,
    MPEG4_PICTURE_START = 0xb6,
    MPEG4_B_PICTURE = 2,
};

unsigned nal_length_bytes(const AVCodecParameters *parameters)
{
    const int offset =
        parameters->codec_id == AV_CODEC_ID_HEVC ? HVCC_LENGTH_OFFSET : AVCC_LENGTH_OFFSET;
    if (parameters->extradata_size <= offset || parameters->extradata[0] != 1) {
        return NAL_START_CODES;
    }
    return (parameters->extradata[offset] & 3U) + 1;
}

static struct frame_role h264_role(struct nal_reader reader)
{
    struct frame_role role = {0};
    for (struct span unit; nal_next(&reader, &unit);) {
        const unsigned type = nal_h264_type(unit);
        role.has_messages |= type == H264_MESSAGES;
        if (type == H264_PREFIX && unit.size >= 4 && (unit.data[1] & 0x80)) {
            role.temporal_id = unit.data[3] >> 5;
        } else if (type >= H264_SLICE && type <= H264_IDR_SLICE) {
            role.disposable = (unit.data[0] & 0x60) == 0;
            return role;
        }
    }
    return (struct frame_role){0};
}

static struct frame_role hevc_role(struct nal_reader reader)
{
    bool has_messages = false;
    for (struct span unit; nal_next(&reader, &unit);) {
        const unsigned type = nal_hevc_type(unit);
        has_messages |= type == HEVC_MESSAGES;
        const unsigned id_plus_one = unit.data[1] & 7U;
        if (type < HEVC_FIRST_NON_PICTURE_TYPE && id_plus_one > 0) {
            return (struct frame_role){
                .temporal_id = id_plus_one - 1,
                .has_messages = has_messages,
                .disposable = type <= HEVC_LAST_SUB_LAYER_TYPE && type % 2 == 0,
            };
        }
    }
    return (struct frame_role){0};
}

/* MPEG-4 part 2 has the same start codes as NAL units. */
static struct frame_role mpeg4_role(struct span frame)
{
    struct nal_reader reader = {frame, NAL_START_CODES};
    for (struct span unit; nal_next(&reader, &unit);) {
        if (unit.data[0] == MPEG4_PICTURE_START) {
            return (struct frame_role){.disposable = unit.data[1] >> 6 == MPEG4_B_PICTURE};
        }
    }
    return (struct frame_role){0};
}

/* Layered VP8 and VP9 keep the base layer in the "last" buffer and the next one in the others. */
static struct frame_role vpx_role(struct vpx_updates updates)
{
    if (updates.last) {
        return (struct frame_role){0};
    }
    return (struct frame_role){.temporal_id = 1, .disposable = !updates.others};
}

struct frame_role frame_role_of(const AVCodecParameters *parameters, struct span frame)
{
    switch (parameters->codec_id) {
    case AV_CODEC_ID_H264:
        return h264_role((struct nal_reader){frame, nal_length_bytes(parameters)});
    case AV_CODEC_ID_HEVC:
        return hevc_role((struct nal_reader){frame, nal_length_bytes(parameters)});
    case AV_CODEC_ID_MPEG4:
        return mpeg4_role(frame);
    case AV_CODEC_ID_VP8:
        return vpx_role(vp8_updates(frame));
    case AV_CODEC_ID_VP9:
        return vpx_role(vp9_updates(frame));
    default:
        return (struct frame_role){0};
    }
}

bool frame_has_second_picture(const AVCodecParameters *parameters, struct span frame)
{
    const enum AVCodecID codec = parameters->codec_id;
    struct nal_reader reader = {frame, nal_length_bytes(parameters)};
    bool found = false;
    for (struct span unit; !found && nal_next(&reader, &unit);) {
        const bool is_above_base_layer = (unit.data[0] & 1) != 0 || unit.data[1] >> 3 != 0;
        const unsigned type = nal_h264_type(unit);
        found =
            (codec == AV_CODEC_ID_HEVC && is_above_base_layer) ||
            (codec == AV_CODEC_ID_H264 && type >= H264_AUXILIARY_SLICE && type <= H264_DEPTH_SLICE);
    }
    return found;
}
