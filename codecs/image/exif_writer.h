/* Writes the little EXIF that a changed picture needs. Any thread. */
#ifndef STRATA_CODECS_IMAGE_EXIF_WRITER_H
#define STRATA_CODECS_IMAGE_EXIF_WRITER_H

#include "codecs/image/natural_size.h"

/* What is zeroed is left out. */
struct exif_fields {
    unsigned orientation;
    struct dimensions pixels; /* a picture of this size is to have the natural size below */
    struct dimensions natural;
    struct span artist;
    struct span copyright;
};

/* Appends a TIFF block, or nothing if no field is set. It fits in a JPEG's segment, for which long
 * texts are cut. */
void exif_write(const struct exif_fields *fields, struct buffer *out);
/* The same with a label in front, as the payload of that segment. */
void exif_write_segment(const struct exif_fields *fields, struct buffer *out);

#endif
