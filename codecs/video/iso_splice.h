/* Swaps the video of an MP4 or QuickTime file, and leaves all else in it as it is. Any thread. */
#ifndef STRATA_CODECS_VIDEO_ISO_SPLICE_H
#define STRATA_CODECS_VIDEO_ISO_SPLICE_H

#include "codecs/codec.h"

/* Three files, of which two may be the same. None but `original` may be fragmented. */
struct iso_sources {
    struct span base;     /* gives all but the video */
    struct span donor;    /* gives the frames and their times */
    struct span original; /* gives the description of the pictures */
    bool reencoded;       /* the donor's coding is not the original's */
    bool recoloured;      /* nor are its colour tags */
};

/* Writes to the empty buffer `out` a marked file with its index first. */
enum codec_status iso_splice(const struct iso_sources *sources, struct buffer *out,
                             struct codec_error *error);

#endif
