#include "codecs/video/hevc_metadata.h"

#include "codecs/video/frame_extras.h"
#include "codecs/video/frame_role.h"
#include "codecs/video/nal.h"

#include <libavutil/intreadwrite.h>

enum {
    NAL_PREFIX_SEI = 39,
    NAL_DOLBY_RPU = 62,
    SEI_REGISTERED_DATA = 4, /* captions and HDR10+ */
    SEI_UNREGISTERED_DATA = 5,
    SEI_MASTERING_DISPLAY = 137,
    SEI_LIGHT_LEVEL = 144,
    SEI_AMBIENT_LIGHT = 148,
    HVCC_ARRAYS_OFFSET = 23,
    HVCC_ARRAY_HEADER_BYTES = 3,
    /* A frame is never further than this from its place in another coding order. */
    REORDER_WINDOW = 48,
};

/* Units with start codes. */
struct carried {
    struct buffer at_key_frames;
    struct buffer before_picture;
    struct buffer after_picture;
};

static struct nal_reader read_packet(const AVPacket *packet, unsigned length_bytes)
{
    return (struct nal_reader){{packet->data, (size_t)packet->size}, length_bytes};
}

static void append_unit(struct buffer *out, struct span unit)
{
    buffer_append(out, "\0\0\0\1", 4);
    buffer_append(out, unit.data, unit.size);
}

/* The re-encode has no temporal ids, so the unit's own is cleared. */
static void carry_unit(struct buffer *out, struct span unit)
{
    append_unit(out, unit);
    out->data[out->size - unit.size + 1] = 1;
}

static int first_message(struct span unit)
{
    return nal_hevc_type(unit) == NAL_PREFIX_SEI && unit.size > 2 ? unit.data[2] : -1;
}

static void note_lasting(struct buffer *out, struct span unit)
{
    const int message = first_message(unit);
    if (message == SEI_MASTERING_DISPLAY || message == SEI_LIGHT_LEVEL ||
        message == SEI_AMBIENT_LIGHT) {
        carry_unit(out, unit);
    }
}

static void collect_lasting(const struct track *source, struct buffer *out)
{
    const AVCodecParameters *parameters = source->parameters;
    const unsigned length_bytes = nal_length_bytes(parameters);
    struct span unit;
    struct nal_reader reader = read_packet(source->packets[0], length_bytes);
    while (nal_next(&reader, &unit)) {
        note_lasting(out, unit);
    }
    if (out->size > 0 || length_bytes == NAL_START_CODES ||
        parameters->extradata_size < HVCC_ARRAYS_OFFSET) {
        return;
    }
    /* The hvcC record: arrays of units, each unit after a length of two bytes. */
    reader = (struct nal_reader){{parameters->extradata + HVCC_ARRAYS_OFFSET,
                                  (size_t)parameters->extradata_size - HVCC_ARRAYS_OFFSET},
                                 2};
    while (reader.rest.size >= HVCC_ARRAY_HEADER_BYTES) {
        unsigned count = AV_RB16(reader.rest.data + 1);
        reader.rest.data += HVCC_ARRAY_HEADER_BYTES;
        reader.rest.size -= HVCC_ARRAY_HEADER_BYTES;
        while (count-- > 0 && nal_next(&reader, &unit)) {
            note_lasting(out, unit);
        }
    }
}

static void collect_for_frame(const struct track *source, const AVPacket *packet,
                              struct carried *carried)
{
    buffer_truncate(&carried->before_picture, 0);
    buffer_truncate(&carried->after_picture, 0);
    struct nal_reader reader = read_packet(packet, nal_length_bytes(source->parameters));
    for (struct span unit; nal_next(&reader, &unit);) {
        if (first_message(unit) == SEI_REGISTERED_DATA ||
            (first_message(unit) == SEI_UNREGISTERED_DATA && !frame_extras_is_banner(unit))) {
            carry_unit(&carried->before_picture, unit);
        } else if (nal_hevc_type(unit) == NAL_DOLBY_RPU) {
            carry_unit(&carried->after_picture, unit);
        }
    }
}

static void append_buffer(struct buffer *out, const struct buffer *more)
{
    buffer_append(out, buffer_text(more), more->size);
}

static void rebuild_packet(AVPacket *packet, const struct carried *carried)
{
    struct buffer bytes = {0};
    bool reached_picture = false;
    struct nal_reader reader = read_packet(packet, NAL_START_CODES);
    for (struct span unit; nal_next(&reader, &unit);) {
        if (!reached_picture && nal_hevc_type(unit) < HEVC_FIRST_NON_PICTURE_TYPE) {
            reached_picture = true;
            if (packet->flags & AV_PKT_FLAG_KEY) {
                append_buffer(&bytes, &carried->at_key_frames);
            }
            append_buffer(&bytes, &carried->before_picture);
        }
        append_unit(&bytes, unit);
    }
    append_buffer(&bytes, &carried->after_picture);
    av_shrink_packet(packet, 0);
    libav_require(av_grow_packet(packet, (int)bytes.size));
    memcpy(packet->data, buffer_text(&bytes), bytes.size);
    buffer_free(&bytes);
}

/* Searches on from a little before `*hint`, the index of the last match. */
static const AVPacket *find_frame(const struct track *source, int64_t pts, size_t *hint)
{
    for (size_t i = *hint - FFMIN(*hint, REORDER_WINDOW); i < source->count; i++) {
        if (source->packets[i]->pts == pts) {
            *hint = i;
            return source->packets[i];
        }
    }
    return NULL;
}

void hevc_metadata_carry(const struct track *source, struct track *encoded)
{
    struct carried carried = {0};
    collect_lasting(source, &carried.at_key_frames);
    size_t hint = 0;
    for (size_t i = 0; i < encoded->count; i++) {
        AVPacket *packet = encoded->packets[i];
        const AVPacket *counterpart = find_frame(source, packet->pts, &hint);
        if (counterpart != NULL) {
            collect_for_frame(source, counterpart, &carried);
            encoded->bytes -= (size_t)packet->size;
            rebuild_packet(packet, &carried);
            encoded->bytes += (size_t)packet->size;
        }
    }
    buffer_free(&carried.at_key_frames);
    buffer_free(&carried.before_picture);
    buffer_free(&carried.after_picture);
}
