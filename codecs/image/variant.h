/* From a decoded picture to its variant: the part that all sources share. The contract of
 * codecs/codec.h applies. */
#ifndef STRATA_CODECS_IMAGE_VARIANT_H
#define STRATA_CODECS_IMAGE_VARIANT_H

#include "codecs/image/colour.h"
#include "codecs/image/encode.h"
#include "codecs/image/metadata.h"
#include "codecs/image/natural_size.h"

/* How much a variant may give up. */
enum picture_care {
    CARE_LOOKS, /* it may have fewer pixels */
    CARE_SIZE,  /* it keeps its size */
};

/* Sizes are as stored, before orientation. */
struct picture {
    struct raster raster;
    unsigned shrink; /* the raster is this many times smaller than `pixels` */
    struct dimensions pixels;
    struct dimensions natural;
    unsigned orientation;
    enum colour_model model;
    struct buffer icc_profile;
    const struct metadata *metadata; /* borrowed; its credits go into the variant */
    enum picture_care care;
    bool transparent;
    bool line_art;
    size_t file_bytes;
};

/* The variant's size as stored, before orientation. It does not look at the raster. */
struct dimensions variant_size(const struct picture *picture,
                               const struct variant_options *options);
/* Changes the picture's raster. */
enum codec_status variant_make(struct picture *picture, const struct variant_options *options,
                               double perceptual_floor, const struct encode_output *output,
                               struct codec_error *error);
void picture_free(struct picture *picture);

#endif
