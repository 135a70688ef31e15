/* Scaling down with a three-lobed Lanczos filter. Any thread. */
#ifndef STRATA_CODECS_IMAGE_RESAMPLE_H
#define STRATA_CODECS_IMAGE_RESAMPLE_H

#include "codecs/image/natural_size.h"
#include "codecs/image/raster.h"

/* Fills `to`, which is no larger than `from`, taking `from` to measure `width` by `height`
 * pixels. These may be off by a fraction, since scaled decoding rounds a picture's size. */
void resample(const struct raster *from, double width, double height, struct raster *to);
/* The same in place, to `size`. With `transparent`, the fourth channel is taken for alpha. */
enum codec_status resample_in_place(struct raster *raster, double width, double height,
                                    struct dimensions size, bool transparent,
                                    struct codec_error *error);

#endif
