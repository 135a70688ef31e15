/* The codecs for video and for audio-only objects. They work in memory on the calling thread, and
 * open no file or socket. */
#ifndef STRATA_CODECS_VIDEO_VIDEO_H
#define STRATA_CODECS_VIDEO_VIDEO_H

#include "codecs/codec.h"

/* MP4, QuickTime, WebM, Matroska and MPEG-TS. A layer is a temporal layer: cut() drops frames. */
extern const struct codec_ops video_codec;
/* MP3 and AAC. The ladder has one rung, at layer_options.audio_kbps, and there are no variants. */
extern const struct codec_ops audio_codec;

#endif
