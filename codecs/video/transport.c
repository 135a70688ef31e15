#include "codecs/video/transport.h"

#include <string.h>

enum {
    HEADER_BYTES = 4,
    HAS_ADAPTATION = 0x20,
    HAS_PAYLOAD = 0x10,
    COUNTER_MASK = 0x0f,
    SCRAMBLING_MASK = 0xc0,
    SNIFFED_PACKETS = 5,
    FEWEST_PACKETS = 3,
    PROGRAM_MAP_TABLE = 2,
    MAP_HEADER_BYTES = 12,
    MAP_ENTRY_BYTES = 5,
    CHECKSUM_BYTES = 4,
    UNIT_HEADER_BYTES = 9,
};

static unsigned packet_id(const uint8_t *packet)
{
    return (packet[1] & 0x1fU) << 8 | packet[2];
}

static size_t twelve_bits(const uint8_t *bytes)
{
    return (bytes[0] & 0x0fU) << 8 | bytes[1];
}

bool transport_next(struct span *rest, struct transport_packet *packet)
{
    const uint8_t *bytes = rest->data;
    if (rest->size < TRANSPORT_PACKET_BYTES || bytes[0] != TRANSPORT_SYNC_BYTE) {
        return false;
    }
    *rest = (struct span){bytes + TRANSPORT_PACKET_BYTES, rest->size - TRANSPORT_PACKET_BYTES};
    *packet = (struct transport_packet){.whole = {bytes, TRANSPORT_PACKET_BYTES},
                                        .id = packet_id(bytes),
                                        .counter = bytes[3] & COUNTER_MASK,
                                        .starts_unit = bytes[1] & 0x40};
    const size_t start = HEADER_BYTES + (bytes[3] & HAS_ADAPTATION ? 1U + bytes[HEADER_BYTES] : 0);
    if (start > HEADER_BYTES && start <= TRANSPORT_PACKET_BYTES) {
        packet->adaptation = (struct span){bytes + HEADER_BYTES + 1, bytes[HEADER_BYTES]};
    }
    if ((bytes[3] & HAS_PAYLOAD) && start < TRANSPORT_PACKET_BYTES) {
        packet->payload = (struct span){bytes + start, TRANSPORT_PACKET_BYTES - start};
    }
    return true;
}

struct span transport_program_map(const struct transport_packet *packet)
{
    const struct span payload = packet->payload;
    const size_t start = packet->starts_unit && payload.size > 0 ? 1U + payload.data[0] : SIZE_MAX;
    if (start >= payload.size || payload.size - start < MAP_HEADER_BYTES ||
        payload.data[start] != PROGRAM_MAP_TABLE) {
        return (struct span){0};
    }
    const size_t size = 3 + twelve_bits(payload.data + start + 1);
    return size <= payload.size - start && size >= MAP_HEADER_BYTES + CHECKSUM_BYTES
               ? (struct span){payload.data + start, size}
               : (struct span){0};
}

const uint8_t *transport_video_entry(struct span map)
{
    /* MPEG-1, MPEG-2, MPEG-4 part 2, H.264, HEVC, VVC and VC-1. */
    static const char video_types[] = "\x01\x02\x10\x1b\x24\x33\xea";
    if (map.size == 0) {
        return NULL;
    }
    for (size_t at = MAP_HEADER_BYTES + twelve_bits(map.data + MAP_HEADER_BYTES - 2);
         at + MAP_ENTRY_BYTES + CHECKSUM_BYTES <= map.size;
         at += MAP_ENTRY_BYTES + twelve_bits(map.data + at + MAP_ENTRY_BYTES - 2)) {
        if (memchr(video_types, map.data[at], sizeof video_types - 1) != NULL) {
            return map.data + at;
        }
    }
    return NULL;
}

unsigned transport_entry_id(const uint8_t *entry)
{
    return packet_id(entry);
}

struct span transport_unit_data(const struct transport_packet *packet)
{
    const struct span payload = packet->payload;
    if (!packet->starts_unit || payload.size < UNIT_HEADER_BYTES ||
        memcmp(payload.data, "\0\0\1", 3) != 0) {
        return (struct span){0};
    }
    const size_t start = UNIT_HEADER_BYTES + (size_t)payload.data[UNIT_HEADER_BYTES - 1];
    return start <= payload.size ? (struct span){payload.data + start, payload.size - start}
                                 : (struct span){0};
}

bool transport_recognises(struct span start)
{
    size_t count = 0;
    for (; count < SNIFFED_PACKETS && count * TRANSPORT_PACKET_BYTES < start.size; count++) {
        if (start.data[count * TRANSPORT_PACKET_BYTES] != TRANSPORT_SYNC_BYTE) {
            return false;
        }
    }
    /* The sync byte is a G, and text has no control character two bytes on. */
    return count >= FEWEST_PACKETS && (start.data[2] < ' ' || start.data[3] < ' ');
}

enum codec_status transport_check(struct span stream, struct codec_error *error)
{
    for (size_t at = 0; at < stream.size; at += TRANSPORT_PACKET_BYTES) {
        if (stream.size - at < TRANSPORT_PACKET_BYTES || stream.data[at] != TRANSPORT_SYNC_BYTE) {
            return codec_stop(error, CODEC_FAILED, "is truncated or damaged (at byte %zu)", at);
        }
        if (stream.data[at + 3] & SCRAMBLING_MASK) {
            return codec_stop(error, CODEC_DECLINED, "is encrypted");
        }
    }
    return CODEC_OK;
}
