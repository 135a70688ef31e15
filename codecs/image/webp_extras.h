/* What a WebP file holds beside its pixels. The contract of codecs/codec.h applies. */
#ifndef STRATA_CODECS_IMAGE_WEBP_EXTRAS_H
#define STRATA_CODECS_IMAGE_WEBP_EXTRAS_H

#include "codecs/codec.h"

/* A chunk, which decoders pass over, in a file that has lost quality here. */
#define WEBP_RECODED_CHUNK "STRA"

/* What is zeroed is left out. */
struct webp_extras {
    struct span icc_profile;
    struct span exif; /* from the TIFF header on */
    struct span xmp;
    bool recoded;
};

/* Rewrites the WebP that `file` holds. */
enum codec_status webp_extras_add(struct buffer *file, const struct webp_extras *extras,
                                  struct codec_error *error);

#endif
