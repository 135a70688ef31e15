/* What the first bytes of a stream's file say about its need for the files before it. Any thread.
 */
#ifndef STRATA_CODECS_VIDEO_SEGMENT_START_H
#define STRATA_CODECS_VIDEO_SEGMENT_START_H

#include "codecs/video/nal.h"

enum {
    /* How many leading bytes segment_start_of() may need. */
    SEGMENT_START_BYTES = 32 << 10
};

enum segment_start {
    START_UNKNOWN,
    /* MPEG-TS whose video begins with its parameter sets and an IDR picture, so that none of its
     * frames refers to an earlier segment. */
    START_INDEPENDENT,
    START_DEPENDENT, /* any other MPEG-TS with H.264 or HEVC */
    START_FRAGMENT,  /* fragmented MP4 that needs an init segment */
    START_INIT,      /* that init segment, whole */
};

enum segment_start segment_start_of(struct span start);
/* Whether the first picture is an IDR picture, after its parameter sets if those are needed. */
bool segment_starts_afresh(struct nal_reader reader, bool is_hevc, bool needs_parameter_sets);

#endif
