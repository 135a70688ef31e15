/* Makes the rung of a still picture, as a WebP or as a PNG. The contract of codecs/codec.h applies,
 * but that the result may be larger than the original. */
#ifndef STRATA_CODECS_GRAPHICS_STILL_H
#define STRATA_CODECS_GRAPHICS_STILL_H

#include "codecs/graphics/rung_job.h"

enum codec_status still_make_rung(struct rung_job *job);

#endif
