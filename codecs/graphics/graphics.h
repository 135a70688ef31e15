/* The codecs of PNG, WebP, GIF and AVIF, which all work on decoded pixels. The contract of
 * codecs/codec.h applies, and docs/graphics.md has the rules.
 *
 * Their rungs are not cuts of each other, so layer() makes just one, and cut() gives it back. A
 * picture that may lose something has two layers, and a rung that keeps both has the original's
 * pixels: layer() takes that for an original. Any other picture has one layer. */
#ifndef STRATA_CODECS_GRAPHICS_GRAPHICS_H
#define STRATA_CODECS_GRAPHICS_GRAPHICS_H

#include "codecs/codec.h"

extern const struct codec_ops png_codec;
extern const struct codec_ops webp_codec;
/* It has no variants. */
extern const struct codec_ops gif_codec;
/* It has no layers. */
extern const struct codec_ops avif_codec;

struct graphic;

/* graphic_read(), with the reader of the file's format. */
enum codec_status graphics_read(struct span file, struct graphic *graphic,
                                struct codec_error *error);

#endif
