/* Walks the marker segments of a JPEG without libjpeg and without allocating. Safe on any bytes.
 * Spans point into the input. Any thread. */
#ifndef STRATA_CODECS_JPEG_MARKERS_H
#define STRATA_CODECS_JPEG_MARKERS_H

#include "base/buffer.h"

#include <stdbool.h>

enum jpeg_marker {
    MARKER_SOF_BASELINE = 0xc0,
    MARKER_SOF_PROGRESSIVE = 0xc2,
    MARKER_DHT = 0xc4,
    MARKER_DAC = 0xcc,
    MARKER_SOF_LAST = 0xcf,
    MARKER_RESTART_FIRST = 0xd0,
    MARKER_RESTART_LAST = 0xd7,
    MARKER_SOI = 0xd8,
    MARKER_EOI = 0xd9,
    MARKER_SOS = 0xda,
    MARKER_DQT = 0xdb,
    MARKER_APP0 = 0xe0,  /* JFIF */
    MARKER_APP1 = 0xe1,  /* EXIF, XMP */
    MARKER_APP2 = 0xe2,  /* ICC profile, multi-picture index */
    MARKER_APP11 = 0xeb, /* JUMBF boxes */
    MARKER_APP13 = 0xed, /* Photoshop's resources, with IPTC */
    MARKER_APP14 = 0xee, /* Adobe colour transform */
    MARKER_APP15 = 0xef,
    MARKER_COMMENT = 0xfe,
    MARKER_PREFIX = 0xff,
};

#define JPEG_XMP_LABEL "http://ns.adobe.com/xap/1.0/"
/* In the XMP of any format, this points to content credentials that are kept elsewhere. */
#define XMP_PROVENANCE "dcterms:provenance"

/* Zeroed, it stands before the first segment. */
struct jpeg_segment {
    uint8_t marker;
    struct span payload; /* what follows the length field */
    size_t start;        /* the offset of the marker */
    size_t end;          /* the offset after the segment, and after a scan's coded data */
};

bool jpeg_recognises(struct span start);
/* Steps to the next segment after SOI. False at EOI, where `marker` is MARKER_EOI and `end` is
 * valid, and at damage or an early end, where `marker` is 0. */
bool jpeg_next_segment(struct span file, struct jpeg_segment *segment);
/* Application segments and comments. */
bool jpeg_segment_is_metadata(const struct jpeg_segment *segment);
/* Whether it has this marker and its payload starts with `label`. */
bool jpeg_segment_is(const struct jpeg_segment *segment, enum jpeg_marker marker,
                     const char *label);
/* The payload is at most 65,533 bytes. */
void jpeg_append_segment(struct buffer *out, enum jpeg_marker marker, struct span payload);

#endif
