/* Writes PNGs. A file that is packed anew keeps its layout of samples and its palette, since the
 * indexes may be what matters. The contract of codecs/codec.h applies. */
#ifndef STRATA_CODECS_GRAPHICS_PNG_PACKER_H
#define STRATA_CODECS_GRAPHICS_PNG_PACKER_H

#include "codecs/image/metadata.h"
#include "codecs/image/raster.h"

/* In these three, `file` is a still PNG that png_reader has accepted. */

/* Its samples, better filtered and compressed, with its other chunks. */
enum codec_status png_repack(struct span file, struct buffer *out, struct codec_error *error);
/* Whether it has 8-bit samples, and neither a palette nor a colour that means transparent. */
bool png_can_round(struct span file);
/* The file with a result of png_round() for its pixels, and marked as recoded. */
enum codec_status png_pack_rounded(struct span file, const struct raster *rounded,
                                   struct buffer *out, struct codec_error *error);

/* Moves each colour by up to half a step, so that it differs from what PNG's average filter
 * predicts by a whole number of steps. Alpha stays. */
void png_round(struct raster *raster, unsigned step);
/* A new file, with the metadata's EXIF and XMP. */
enum codec_status png_pack_raster(const struct raster *raster, const struct metadata *metadata,
                                  struct buffer *out, struct codec_error *error);

#endif
