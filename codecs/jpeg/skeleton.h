/* libjpeg's own pixels for coefficients that are in no file. It decodes a blank progressive picture
 * of one component, whose coefficients are replaced before each output pass. Runs inside the
 * source's guard. */
#ifndef STRATA_CODECS_JPEG_SKELETON_H
#define STRATA_CODECS_JPEG_SKELETON_H

#include "codecs/jpeg/source.h"

/* Zeroed, it can be closed. */
struct skeleton {
    struct buffer file;
    struct jpeg_decompress_struct decoder;
    jvirt_barray_ptr blocks;
};

/* Takes the size, the sampling factors and the quantisation table from `shape`. With `raw`, the
 * output is read by jpeg_read_raw_data(), and missing coefficients are not guessed at. */
void skeleton_open(struct skeleton *skeleton, struct source *source,
                   const jpeg_component_info *shape, bool raw);
JBLOCK *skeleton_row(struct skeleton *skeleton, size_t row);
void skeleton_close(struct skeleton *skeleton);

#endif
