/* Drops the last scans of a progressive JPEG. Needs no libjpeg and is safe on any bytes, so the
 * proxy may call it outside a worker. Follows the rules of codecs/codec.h. */
#ifndef STRATA_CODECS_JPEG_CUT_H
#define STRATA_CODECS_JPEG_CUT_H

#include "codecs/codec.h"

/* Keeps `layers` scans and what follows the picture. Fails if it has fewer, or is not progressive.
 */
enum codec_status jpeg_cut(struct span layered, unsigned layers, struct buffer *out,
                           struct codec_error *error);
/* The size of what jpeg_cut() gives, or zero where it fails. */
size_t jpeg_cut_size(struct span layered, unsigned layers);

#endif
