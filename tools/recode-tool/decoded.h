/* The pixels of a JPEG, PNG, WebP, GIF, AVIF, PPM or PGM, as they are stored: neither turned nor
 * brought to sRGB. The contract of codecs/codec.h applies. */
#ifndef STRATA_RECODE_TOOL_DECODED_H
#define STRATA_RECODE_TOOL_DECODED_H

#include "codecs/image/colour.h"
#include "codecs/image/natural_size.h"

struct decoded_frame {
    struct raster raster;
    uint64_t start_ms;
};

/* Empty when zeroed. */
struct decoded {
    struct decoded_frame *frames; /* at least one, all of a size */
    size_t count;
    uint64_t duration_ms; /* of an animation */
    unsigned orientation;
    enum colour_model model;
    struct buffer icc_profile;
    bool is_ycbcr_jpeg;
};

/* Free the result whatever the status. */
enum codec_status decoded_read(struct span file, struct decoded *decoded,
                               struct codec_error *error);
/* Scales every frame down to `size`. */
enum codec_status decoded_scale(struct decoded *decoded, struct dimensions size,
                                struct codec_error *error);
struct dimensions decoded_size(const struct decoded *decoded);
void decoded_free(struct decoded *decoded);

#endif
