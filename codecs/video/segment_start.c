#include "codecs/video/segment_start.h"

#include "codecs/video/box.h"
#include "codecs/video/transport.h"

/* Sets of NAL unit types, as bits. */
struct unit_types {
    uint64_t pictures;
    uint64_t refreshes;
    uint64_t parameter_sets;
};

/* HEVC's clean random access pictures are left out: they may have leading pictures, and their
 * numbering goes on from the picture before. */
static const struct unit_types hevc_types = {UINT32_MAX, 3 << 19, UINT64_C(7) << 32};
static const struct unit_types h264_types = {0x1f << 1, 1 << 5, 3 << 7};

bool segment_starts_afresh(struct nal_reader reader, bool is_hevc, bool needs_parameter_sets)
{
    const struct unit_types *types = is_hevc ? &hevc_types : &h264_types;
    uint64_t missing = needs_parameter_sets ? types->parameter_sets : 0;
    for (struct span unit; nal_next(&reader, &unit);) {
        const uint64_t type = UINT64_C(1) << (is_hevc ? nal_hevc_type(unit) : nal_h264_type(unit));
        if (type & types->pictures) {
            return (type & types->refreshes) && missing == 0;
        }
        missing &= ~type;
    }
    return false;
}

static const uint8_t *find_video_entry(struct span rest)
{
    const uint8_t *entry = NULL;
    for (struct transport_packet packet; entry == NULL && transport_next(&rest, &packet);) {
        entry = transport_video_entry(transport_program_map(&packet));
    }
    return entry;
}

/* Gathers nothing if the stream begins inside a PES packet. */
static void gather_video(struct span rest, unsigned id, struct buffer *video)
{
    bool has_begun = false;
    for (struct transport_packet packet; transport_next(&rest, &packet);) {
        if (packet.id != id || packet.payload.size == 0) {
            continue;
        }
        const struct span data = packet.starts_unit ? transport_unit_data(&packet) : packet.payload;
        has_begun |= packet.starts_unit;
        if (!has_begun || data.data == NULL) {
            return;
        }
        buffer_append(video, data.data, data.size);
    }
}

static bool begins_with_start_code(struct span video)
{
    size_t zeros = 0;
    while (zeros < video.size && video.data[zeros] == 0) {
        zeros++;
    }
    return zeros >= 2 && zeros < video.size && video.data[zeros] == 1;
}

static enum segment_start start_of_transport(struct span start)
{
    const uint8_t *entry = find_video_entry(start);
    if (entry == NULL || (entry[0] != STREAM_TYPE_H264 && entry[0] != STREAM_TYPE_HEVC)) {
        return START_UNKNOWN;
    }
    struct buffer video = {0};
    gather_video(start, transport_entry_id(entry), &video);
    const struct nal_reader reader = {buffer_span(&video), NAL_START_CODES};
    const bool is_independent = begins_with_start_code(reader.rest) &&
                                segment_starts_afresh(reader, entry[0] == STREAM_TYPE_HEVC, true);
    buffer_free(&video);
    return is_independent ? START_INDEPENDENT : START_DEPENDENT;
}

static enum segment_start start_of_boxes(struct span rest)
{
    bool is_init = false;
    for (struct box box; box_next(&rest, &box);) {
        if (box_is(box, "moof mdat")) {
            return box_is(box, "moof") && !is_init ? START_FRAGMENT : START_UNKNOWN;
        }
        is_init |= box_is(box, "moov");
    }
    return is_init && rest.size == 0 ? START_INIT : START_UNKNOWN;
}

enum segment_start segment_start_of(struct span start)
{
    start.size = start.size < SEGMENT_START_BYTES ? start.size : SEGMENT_START_BYTES;
    return transport_recognises(start) ? start_of_transport(start) : start_of_boxes(start);
}
