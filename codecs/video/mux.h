/* Writes a clip with its main track swapped. Where we can, that is done within the original's own
 * bytes, which keeps what FFmpeg does not understand. */
#ifndef STRATA_CODECS_VIDEO_MUX_H
#define STRATA_CODECS_VIDEO_MUX_H

#include "codecs/video/clip.h"

/* Writes to the empty buffer `out` a file that clip_is_marked(). An MP4 gets its index first.
 * Stripping removes the file's own tags, such as place and date, and leaves those of its tracks. */
enum codec_status mux_write(const struct clip *clip, bool strip_metadata, struct buffer *out,
                            struct codec_error *error);

#endif
