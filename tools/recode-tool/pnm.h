/* Reads binary PPM and PGM, in which research tools keep pixels. The contract of codecs/codec.h
 * applies. */
#ifndef STRATA_RECODE_TOOL_PNM_H
#define STRATA_RECODE_TOOL_PNM_H

#include "codecs/image/raster.h"

bool pnm_recognises(struct span start);
/* Samples are brought to 8 bits. The caller frees the raster whatever the result. */
enum codec_status pnm_decode(struct span file, struct raster *raster, struct codec_error *error);

#endif
