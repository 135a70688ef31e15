/* What rides with a decoded picture: captions, orientation, timecodes, HDR metadata and a site's
 * own messages. Any thread. */
#ifndef STRATA_CODECS_VIDEO_FRAME_EXTRAS_H
#define STRATA_CODECS_VIDEO_FRAME_EXTRAS_H

#include "codecs/video/libav.h"

/* FFmpeg's name for the first such thing of `original` that `shown` lacks, or NULL. `shown` is its
 * copy, or with `is_dropped`, the frame that stays on screen in its place. */
const char *frame_extras_lost(const AVFrame *original, const AVFrame *shown, bool is_dropped);
/* Whether a message is the one in which x264 or x265 names itself. Decoders adapt to the version
 * that it states, so it must not go into another encoder's stream. */
bool frame_extras_is_banner(struct span message);
void frame_extras_remove_banner(AVFrame *frame);

#endif
