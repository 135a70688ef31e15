/* MPEG transport streams, packet by packet. Any thread. */
#ifndef STRATA_CODECS_VIDEO_TRANSPORT_H
#define STRATA_CODECS_VIDEO_TRANSPORT_H

#include "codecs/codec.h"

enum {
    TRANSPORT_PACKET_BYTES = 188,
    TRANSPORT_SYNC_BYTE = 0x47,
    TRANSPORT_NULL_ID = 0x1fff,
    STREAM_TYPE_H264 = 0x1b,
    STREAM_TYPE_HEVC = 0x24,
};

/* Borrowed. */
struct transport_packet {
    struct span whole;
    unsigned id;
    unsigned counter;
    bool starts_unit;
    struct span adaptation; /* from its flags on */
    struct span payload;
};

/* Takes the first packet off `rest`. False unless a whole one is there. */
bool transport_next(struct span *rest, struct transport_packet *packet);
/* The program map, with its checksum, if the packet holds all of one. Otherwise empty. */
struct span transport_program_map(const struct transport_packet *packet);
/* The map's entry for its first video stream, which starts with the stream type; or NULL. */
const uint8_t *transport_video_entry(struct span map);
unsigned transport_entry_id(const uint8_t *entry);
/* What follows the header of the PES packet that starts here. Empty if none does. */
struct span transport_unit_data(const struct transport_packet *packet);

bool transport_recognises(struct span start);
/* Fails if a packet is cut short or out of step. Declines a scrambled stream. */
enum codec_status transport_check(struct span stream, struct codec_error *error);

#endif
