/* The blocks along a picture's right and bottom edges reach beyond it. Most encoders fill the rest
 * by repeating the last pixel, but some leave black, and a lossless crop leaves what was cut off.
 * Once coefficients lose precision, such padding bleeds into the picture as a line that SSIM barely
 * sees. Runs inside the source's guard. */
#ifndef STRATA_CODECS_JPEG_PADDING_H
#define STRATA_CODECS_JPEG_PADDING_H

#include "codecs/jpeg/source.h"

struct replaced_block;

/* Zeroed, it has replaced nothing. Its memory is the source's. */
struct padding {
    struct source *source;
    struct replaced_block *blocks;
    size_t count;
};

/* Where the padding is unlike the picture, rewrites the source's blocks as if the last pixel had
 * been repeated. Their visible pixels are quantised once more, so this is not lossless. */
void padding_replace(struct padding *padding, struct source *source);
/* Puts the original blocks back, or, called again, the rewritten ones. */
void padding_swap(struct padding *padding);

#endif
