/* Tells colours from numbers that are stored as colours. Any thread. */
#ifndef STRATA_CODECS_IMAGE_CHANNELS_H
#define STRATA_CODECS_IMAGE_CHANNELS_H

#include "codecs/image/raster.h"

/* In a colour photo, fine detail is light and shade, which all three channels share. The digits of
 * a height, the parts of a vector and the axes of a colour table each go their own way. False also
 * for what cannot be told from data: grey pictures, and those of few colours. */
bool channels_show_colour_photo(const struct raster *raster);
/* A weaker sign, which saturated artwork gives too: two channels share their detail. */
bool channels_show_shading(const struct raster *raster);
bool channels_have_many_colours(const struct raster *raster);
bool channels_are_grey(const struct raster *raster);
/* Whether the pixels are unit vectors, even after lossy coding. */
bool channels_show_normal_map(const struct raster *raster);

#endif
