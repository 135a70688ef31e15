/* Makes the rung of an animation, as a WebP with the same frames and times. Each frame is measured
 * as it will be shown, and the rung has the lowest of their measures. The contract of
 * codecs/codec.h applies, but that the result may be larger than the original. */
#ifndef STRATA_CODECS_GRAPHICS_ANIMATION_H
#define STRATA_CODECS_GRAPHICS_ANIMATION_H

#include "codecs/graphics/rung_job.h"

enum codec_status animation_make_rung(struct rung_job *job);

#endif
