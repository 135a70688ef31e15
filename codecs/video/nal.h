/* Splits H.264 and HEVC packets into NAL units. Any thread. */
#ifndef STRATA_CODECS_VIDEO_NAL_H
#define STRATA_CODECS_VIDEO_NAL_H

#include "base/buffer.h"

#include <stdbool.h>

enum {
    NAL_START_CODES = 0,
    HEVC_FIRST_NON_PICTURE_TYPE = 32,
};

struct nal_reader {
    struct span rest;
    unsigned length_bytes; /* before each unit, or NAL_START_CODES */
};

/* Gives the next unit, which has at least two bytes. False at the end or at bad framing. */
bool nal_next(struct nal_reader *reader, struct span *unit);

static inline unsigned nal_h264_type(struct span unit)
{
    return unit.data[0] & 0x1fU;
}

static inline unsigned nal_hevc_type(struct span unit)
{
    return unit.data[0] >> 1 & 0x3fU;
}

#endif
