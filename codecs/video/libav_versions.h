/* One spelling for what FFmpeg 5.1 (Debian 12) and 7.1 (Debian 13) offer in different ways. */
#ifndef STRATA_CODECS_VIDEO_LIBAV_VERSIONS_H
#define STRATA_CODECS_VIDEO_LIBAV_VERSIONS_H

#include "codecs/video/libav.h"

/* The bytes that an AVIOContext hands to its write callback. */
#if LIBAVFORMAT_VERSION_MAJOR >= 61
typedef const uint8_t libav_written_byte;
#else
typedef uint8_t libav_written_byte;
#endif

#ifndef AV_PROFILE_H264_BASELINE
#define AV_PROFILE_H264_BASELINE FF_PROFILE_H264_BASELINE
#define AV_PROFILE_H264_MAIN FF_PROFILE_H264_MAIN
#define AV_PROFILE_H264_HIGH FF_PROFILE_H264_HIGH
#define AV_PROFILE_H264_CONSTRAINED FF_PROFILE_H264_CONSTRAINED
#endif

/* The stream's side data of that type, which the stream owns; NULL if it has none. */
const void *libav_side_data(const AVStream *stream, enum AVPacketSideDataType type);
/* Walks the stream's side data; NULL past its end. */
const AVPacketSideData *libav_side_data_at(const AVStream *stream, int index);
/* Each item replaces the one of its type that `to` may have. */
void libav_copy_side_data(AVStream *to, const AVStream *from);
/* Whether the container says to cut pixels off the edges. Only FFmpeg 7.1 and later can tell. */
bool libav_is_cropped(const AVStream *stream);

bool libav_is_interlaced(const AVFrame *frame);
/* In the time base of its packets; 0 if unknown. */
int64_t libav_frame_duration(const AVFrame *frame);

#endif
