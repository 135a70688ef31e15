/* Has FFmpeg write a clip's tracks into a new file, with their timestamps as they are. The file has
 * only what FFmpeg understood of the original. */
#ifndef STRATA_CODECS_VIDEO_REMUX_H
#define STRATA_CODECS_VIDEO_REMUX_H

#include "codecs/video/clip.h"

enum remux_scope {
    REMUX_ALL,
    REMUX_STRIPPED,   /* without the file's own tags */
    REMUX_MAIN_TRACK, /* nothing else, and no mark */
};

/* Writes to the empty buffer `out`. An MP4 gets its index first, and no mark. */
enum codec_status remux_write(const struct clip *whole, enum remux_scope scope, struct buffer *out,
                              struct codec_error *error);

#endif
