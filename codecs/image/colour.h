/* Brings pixels to sRGB, which is what a picture with no profile means. Any thread. */
#ifndef STRATA_CODECS_IMAGE_COLOUR_H
#define STRATA_CODECS_IMAGE_COLOUR_H

#include "codecs/image/raster.h"

enum colour_model {
    COLOUR_RGB,
    COLOUR_GREY,          /* repeated in the first three channels */
    COLOUR_INVERTED_CMYK, /* in all four, as JPEG files hold it */
};

/* Converts in place. Like a browser, ignores a profile that is empty, damaged or for another
 * model. Grey stays grey. */
void colour_to_srgb(struct raster *raster, enum colour_model model, struct span icc_profile);
/* Appends an ICC profile with sRGB's tone curve. `xy` holds the chromaticities of red, green, blue
 * and white. Appends nothing if they make no colour space. */
void colour_make_profile(const float xy[8], struct buffer *icc_profile);

#endif
