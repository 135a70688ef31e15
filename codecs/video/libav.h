/* Turns FFmpeg's return codes and log messages into codec errors. Its libraries report much damage
 * only in their log, so each error that they log is a "complaint", kept for the calling thread. */
#ifndef STRATA_CODECS_VIDEO_LIBAV_H
#define STRATA_CODECS_VIDEO_LIBAV_H

#include "codecs/codec.h"

#include <libavcodec/avcodec.h>
#include <libavformat/avformat.h>

/* Forgets this thread's complaints. The first call also takes over FFmpeg's log. */
void libav_listen(void);
/* CODEC_OK unless `code` is negative or there was a complaint since libav_listen(). Otherwise
 * CODEC_FAILED, with the reason "`what` (the cause)". */
enum codec_status libav_check(int code, const char *what, struct codec_error *error);
/* Returns what a small allocation gave. Ends the process, as base/alloc.h does, if it is NULL. */
void *libav_allocated(void *memory) __attribute__((returns_nonnull));
/* Likewise for a call that fails only when a small allocation does. */
void libav_require(int code);

#endif
