/* The little that Strata needs from the TIFF directories inside EXIF and multi-picture segments.
 * Each function takes a segment's payload and is safe on any bytes. Any thread. */
#ifndef STRATA_CODECS_JPEG_TIFF_H
#define STRATA_CODECS_JPEG_TIFF_H

#include "base/buffer.h"

#include <stdbool.h>

enum {
    TIFF_ORIENTATION_EXIF_BYTES = 32
};

/* 1 to 8; 1 if the tag is missing or wrong. */
unsigned tiff_exif_orientation(struct span exif);
/* Makes an EXIF payload that holds the orientation and nothing else. */
void tiff_make_orientation_exif(uint8_t exif[TIFF_ORIENTATION_EXIF_BYTES], unsigned orientation);
/* Whether every picture that the index lists after the first is a preview. */
bool tiff_index_lists_only_previews(struct span index);

#endif
