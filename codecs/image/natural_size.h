/* The size at which a browser lays a JPEG out. It is the size in pixels, unless the EXIF resolution
 * and dimension tags agree on another (HTML's "density-corrected natural size"). Any thread. */
#ifndef STRATA_CODECS_IMAGE_NATURAL_SIZE_H
#define STRATA_CODECS_IMAGE_NATURAL_SIZE_H

#include "base/buffer.h"

enum {
    NATURAL_POINTS_PER_INCH = 72,
    NATURAL_UNIT_INCH = 2,
};

struct dimensions {
    unsigned width;
    unsigned height;
};

/* `exif` is the payload of an EXIF segment, and may be damaged. Both sizes are as stored. */
struct dimensions natural_size_read(struct span exif, struct dimensions pixels);

#endif
