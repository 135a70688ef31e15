/* Compares the parts of a container that FFmpeg does not report. Any thread. */
#ifndef STRATA_CODECS_VIDEO_FILE_EXTRAS_H
#define STRATA_CODECS_VIDEO_FILE_EXTRAS_H

#include "codecs/codec.h"

/* Declines unless each box of `original` that is not there to find or decode the samples is in
 * `copy` too, byte for byte. For a stripped copy, only those that describe the pictures count. */
enum codec_status file_extras_compare_boxes(struct span original, struct span copy, bool stripped,
                                            struct codec_error *error);
/* Declines unless a Matroska copy has each element that describes the pictures or the chapters. */
enum codec_status file_extras_compare_elements(struct span original, struct span copy,
                                               struct codec_error *error);

#endif
