#include "codecs/video/transport.h"

enum {
    PACKET_BYTES = 188,
    SYNC_BYTE = 0x47,
    PID_COUNT = 1 << 13,
    COUNTER_MASK = 0x0f,
    SCRAMBLING_MASK = 0xc0,
    SNIFFED_PACKETS = 5,
    FEWEST_PACKETS = 3,
};

static unsigned packet_id(const uint8_t *packet)
{
    return (packet[1] & 0x1fU) << 8 | packet[2];
}

bool transport_recognises(struct span start)
{
    size_t count = 0;
    for (; count < SNIFFED_PACKETS && count * PACKET_BYTES < start.size; count++) {
        if (start.data[count * PACKET_BYTES] != SYNC_BYTE) {
            return false;
        }
    }
    /* The sync byte is a G, and text has no control character two bytes on. */
    return count >= FEWEST_PACKETS && (start.data[2] < ' ' || start.data[3] < ' ');
}

enum codec_status transport_check(struct span stream, struct codec_error *error)
{
    for (size_t at = 0; at < stream.size; at += PACKET_BYTES) {
        if (stream.size - at < PACKET_BYTES || stream.data[at] != SYNC_BYTE) {
            return codec_stop(error, CODEC_FAILED, "is truncated or damaged (at byte %zu)", at);
        }
        if (stream.data[at + 3] & SCRAMBLING_MASK) {
            return codec_stop(error, CODEC_DECLINED, "is encrypted");
        }
    }
    return CODEC_OK;
}

static void find_last_counters(struct span stream, uint8_t counters[PID_COUNT])
{
    for (size_t at = 0; at + PACKET_BYTES <= stream.size; at += PACKET_BYTES) {
        counters[packet_id(stream.data + at)] = stream.data[at + 3] & COUNTER_MASK;
    }
}

void transport_match_counters(struct buffer *stream, struct span original)
{
    uint8_t wanted[PID_COUNT] = {0};
    uint8_t present[PID_COUNT] = {0};
    find_last_counters(original, wanted);
    find_last_counters(buffer_span(stream), present);
    for (size_t at = 0; at + PACKET_BYTES <= stream->size; at += PACKET_BYTES) {
        uint8_t *packet = stream->data + at;
        const unsigned id = packet_id(packet);
        const int counter = (packet[3] + wanted[id] - present[id]) & COUNTER_MASK;
        packet[3] = (uint8_t)((packet[3] & ~COUNTER_MASK) | counter);
    }
}
