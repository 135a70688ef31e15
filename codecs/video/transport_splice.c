#include "codecs/video/transport_splice.h"

#include "codecs/video/box.h"
#include "codecs/video/nal.h"
#include "codecs/video/transport.h"

#include <libavutil/crc.h>
#include <libavutil/intreadwrite.h>

enum {
    BODY_BYTES = TRANSPORT_PACKET_BYTES - 4,
    COUNTER_PERIOD = 16,
    SERVICE_TABLE_ID = 0x11,
    /* An adaptation field's flags. */
    RANDOM_ACCESS = 0x40,
    PRIORITY = 0x20,
    HAS_CLOCK = 0x10,
    HAS_ORIGINAL_CLOCK = 0x08,
    HAS_SPLICE_COUNTDOWN = 0x04,
    HAS_PRIVATE_DATA = 0x02,
    HAS_EXTENSION = 0x01,
    /* A longer adaptation field would leave no room for a PES header. */
    LONGEST_SHARED_ADAPTATION = 128,
    PES_TIMES_OFFSET = 9,
    PES_TIME_BYTES = 5,
    H264_DELIMITER = 9,
    HEVC_DELIMITER = 35,
};

static const uint64_t time_mask = (UINT64_C(1) << 33) - 1;
/* The start of a null packet, which players skip. */
static const char mark[] = "\x47\x1f\xff\x10Strata recoded";

/* Without its stuffing. */
struct adaptation {
    uint8_t bytes[BODY_BYTES];
    size_t size;
};

struct splice {
    const struct track *video;
    unsigned id;
    bool strip_metadata;
    unsigned counter;       /* for the next packet with a payload */
    unsigned extra_packets; /* by which to spread out the next frame */
    size_t frames_written;
    struct buffer *out;
};

/* All but what it says of the frame that it came with. */
static struct adaptation lasting_adaptation(struct span field)
{
    const unsigned flags =
        (unsigned)box_number(field, 0, 1) & ~(unsigned)(RANDOM_ACCESS | PRIORITY);
    size_t size = 1U + (flags & HAS_CLOCK ? 6 : 0) + (flags & HAS_ORIGINAL_CLOCK ? 6 : 0) +
                  (flags & HAS_SPLICE_COUNTDOWN ? 1 : 0);
    size += flags & HAS_PRIVATE_DATA ? 1 + box_number(field, size, 1) : 0;
    size += flags & HAS_EXTENSION ? 1 + box_number(field, size, 1) : 0;
    struct adaptation adaptation = {.size = flags != 0 ? FFMIN(size, field.size) : 0};
    if (adaptation.size > 0) {
        memcpy(adaptation.bytes, field.data, adaptation.size);
        adaptation.bytes[0] = (uint8_t)flags;
    }
    return adaptation;
}

static size_t room_beside(const struct adaptation *adaptation)
{
    return BODY_BYTES - (adaptation->size > 0 ? 1 + adaptation->size : 0);
}

/* Empties `adaptation`. */
static void write_packet(struct splice *splice, struct adaptation *adaptation, struct span payload,
                         bool starts_unit)
{
    uint8_t packet[TRANSPORT_PACKET_BYTES];
    const size_t spare = BODY_BYTES - payload.size;
    const unsigned counter = payload.size > 0 ? splice->counter++ : splice->counter - 1;
    memset(packet, 0xff, sizeof packet);
    packet[0] = TRANSPORT_SYNC_BYTE;
    AV_WB16(packet + 1, (uint16_t)((starts_unit ? 0x4000 : 0) | splice->id));
    packet[3] = (uint8_t)((spare > 0 ? 0x20 : 0) | (payload.size > 0 ? 0x10 : 0) |
                          counter % COUNTER_PERIOD);
    packet[4] = (uint8_t)(spare - 1);
    packet[5] = 0;
    memcpy(packet + 5, adaptation->bytes, adaptation->size);
    if (payload.size > 0) {
        memcpy(packet + 4 + spare, payload.data, payload.size);
    }
    buffer_append(splice->out, packet, sizeof packet);
    *adaptation = (struct adaptation){0};
}

static void put_time(struct buffer *unit, uint64_t prefix, int64_t time)
{
    const uint64_t bits = (uint64_t)time & time_mask;
    box_put(unit,
            prefix << 36 | (bits >> 30) << 33 | (bits >> 15 & 0x7fff) << 17 | (bits & 0x7fff) << 1 |
                UINT64_C(0x100010001),
            PES_TIME_BYTES);
}

/* In a transport stream, each H.264 or HEVC frame must start with one. */
static void put_delimiter(struct buffer *unit, enum AVCodecID codec, struct span frame)
{
    struct span first;
    if (!nal_next(&(struct nal_reader){frame, NAL_START_CODES}, &first)) {
        return;
    }
    if (codec == AV_CODEC_ID_H264 && nal_h264_type(first) != H264_DELIMITER) {
        buffer_append(unit, "\0\0\0\1\x09\xf0", 6);
    } else if (codec == AV_CODEC_ID_HEVC && nal_hevc_type(first) != HEVC_DELIMITER) {
        buffer_append(unit, "\0\0\0\1\x46\x01\x50", 7);
    }
}

static struct buffer make_unit(const struct track *video, const AVPacket *frame, uint8_t stream_id)
{
    const bool has_two_times = frame->dts != frame->pts;
    const struct span data = {frame->data, (size_t)frame->size};
    struct buffer unit = {0};
    box_put(&unit, 0x100U | stream_id, 4);
    box_put(&unit, 0, 2);
    box_put(&unit, has_two_times ? 0x84c00a : 0x848005, 3);
    put_time(&unit, has_two_times ? 3 : 2, frame->pts);
    if (has_two_times) {
        put_time(&unit, 1, frame->dts);
    }
    put_delimiter(&unit, video->parameters->codec_id, data);
    buffer_append(&unit, data.data, data.size);
    return unit;
}

static void write_frame(struct splice *splice, struct adaptation *adaptation, uint8_t stream_id)
{
    const AVPacket *frame = splice->video->packets[splice->frames_written++];
    struct buffer unit = make_unit(splice->video, frame, stream_id);
    if (frame->flags & AV_PKT_FLAG_KEY) {
        adaptation->bytes[0] |= RANDOM_ACCESS;
        adaptation->size = FFMAX(adaptation->size, 1);
    }
    const size_t overflow = unit.size - FFMIN(unit.size, room_beside(adaptation));
    size_t packets = 1 + (overflow + BODY_BYTES - 1) / BODY_BYTES + splice->extra_packets;
    splice->extra_packets = 0;
    for (size_t at = 0; at < unit.size;) {
        packets--;
        const size_t size =
            FFMIN(room_beside(adaptation), unit.size - at - FFMIN(packets, unit.size - at - 1));
        write_packet(splice, adaptation, (struct span){unit.data + at, size}, at == 0);
        at += size;
    }
    buffer_free(&unit);
}

/* The decoding time of the next PES packet that states one. */
static bool find_next_time(struct span rest, unsigned id, uint64_t *time)
{
    for (struct transport_packet packet; transport_next(&rest, &packet);) {
        const uint64_t flags = box_number(packet.payload, 7, 1);
        if (packet.id == id && packet.starts_unit && (flags & 0x80)) {
            const uint64_t bits =
                box_number(packet.payload, PES_TIMES_OFFSET + (flags & 0x40 ? PES_TIME_BYTES : 0),
                           PES_TIME_BYTES);
            *time = (bits >> 33 & 7) << 30 | (bits >> 17 & 0x7fff) << 15 | (bits >> 1 & 0x7fff);
            return true;
        }
    }
    return false;
}

/* On a clock that wraps. */
static bool is_before(int64_t time, uint64_t other)
{
    return (((uint64_t)time - other) & time_mask) > time_mask / 2;
}

/* A PES packet gives way to the frames that are due before the next one. */
static void replace_video(struct splice *splice, const struct transport_packet *packet,
                          struct span rest)
{
    struct adaptation adaptation = lasting_adaptation(packet->adaptation);
    if (adaptation.size > LONGEST_SHARED_ADAPTATION) {
        write_packet(splice, &adaptation, (struct span){0}, false);
    }
    if (packet->starts_unit && (box_number(packet->payload, 7, 1) & 0x80)) {
        const struct track *video = splice->video;
        uint64_t next_time;
        const bool is_last = !find_next_time(rest, splice->id, &next_time);
        while (splice->frames_written < video->count &&
               (is_last || is_before(video->packets[splice->frames_written]->dts, next_time))) {
            write_frame(splice, &adaptation, packet->payload.data[3]);
        }
    }
    if (adaptation.size > 0) {
        write_packet(splice, &adaptation, (struct span){0}, false);
    }
}

/* A variant of video that we cannot encode is H.264, and the program map must say so. */
static void copy_packet(struct splice *splice, const struct transport_packet *packet)
{
    uint8_t *copy = buffer_reserve(splice->out, TRANSPORT_PACKET_BYTES);
    buffer_append(splice->out, packet->whole.data, TRANSPORT_PACKET_BYTES);
    const struct span map = transport_program_map(packet);
    const uint8_t *entry = transport_video_entry(map);
    if (entry == NULL || transport_entry_id(entry) != splice->id ||
        splice->video->parameters->codec_id != AV_CODEC_ID_H264 || *entry == STREAM_TYPE_H264) {
        return;
    }
    uint8_t *new_map = copy + (map.data - packet->whole.data);
    new_map[entry - map.data] = STREAM_TYPE_H264;
    AV_WL32(new_map + map.size - 4,
            av_crc(av_crc_get_table(AV_CRC_32_IEEE), UINT32_MAX, new_map, map.size - 4));
}

/* Returns by how many packets the video's counter falls short of the original's at the end. */
static unsigned write_stream(struct splice splice, struct span rest)
{
    bool has_begun = false;
    unsigned last_counter = 0;
    buffer_truncate(splice.out, 0);
    for (struct transport_packet packet; transport_next(&rest, &packet);) {
        if (packet.id == splice.id) {
            splice.counter =
                has_begun ? splice.counter : packet.counter + (packet.payload.size == 0);
            has_begun = true;
            last_counter = packet.counter;
            replace_video(&splice, &packet, rest);
        } else if (packet.id != TRANSPORT_NULL_ID &&
                   !(splice.strip_metadata && packet.id == SERVICE_TABLE_ID)) {
            copy_packet(&splice, &packet);
        }
    }
    return (last_counter + 1 - splice.counter) % COUNTER_PERIOD;
}

void transport_splice(struct span original, const struct track *video, bool strip_metadata,
                      struct buffer *out)
{
    struct splice splice = {.video = video,
                            .id = (unsigned)video->stream->id,
                            .strip_metadata = strip_metadata,
                            .out = out};
    splice.extra_packets = write_stream(splice, original);
    if (splice.extra_packets > 0) {
        (void)write_stream(splice, original);
    }
    uint8_t last[TRANSPORT_PACKET_BYTES];
    memset(last, 0xff, sizeof last);
    memcpy(last, mark, sizeof mark);
    buffer_append(out, last, sizeof last);
}

bool transport_has_mark(struct span stream)
{
    return stream.size >= TRANSPORT_PACKET_BYTES &&
           memcmp(stream.data + stream.size - TRANSPORT_PACKET_BYTES, mark, sizeof mark) == 0;
}
