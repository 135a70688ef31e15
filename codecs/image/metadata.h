/* What a picture file says about itself, apart from its format's wrapping. Any thread. */
#ifndef STRATA_CODECS_IMAGE_METADATA_H
#define STRATA_CODECS_IMAGE_METADATA_H

#include "base/buffer.h"

/* Empty when zeroed. Any part may be damaged. */
struct metadata {
    struct buffer exif; /* from the TIFF header on */
    struct buffer xmp;
    struct buffer iptc; /* bare, or among Photoshop's resources */
    /* Plain text, as PNG and GIF have it: UTF-8, or failing that Latin-1. */
    struct buffer author;
    struct buffer copyright;
    struct buffer comment;
};

/* Of parts that a file repeats, readers take the first. */
void metadata_set_once(struct buffer *part, struct span value);
/* Likewise. `exif` may have the label of a JPEG's segment. */
void metadata_set_exif(struct metadata *metadata, struct span exif);
/* 1 to 8; 1 if it has none. */
unsigned metadata_orientation(const struct metadata *metadata);
void metadata_free(struct metadata *metadata);

#endif
