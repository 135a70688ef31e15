/* One reader for each format, in the file of its name. Each keeps its library to itself. */
#ifndef STRATA_CODECS_GRAPHICS_READERS_H
#define STRATA_CODECS_GRAPHICS_READERS_H

#include "codecs/graphics/graphic.h"

extern const struct graphic_reader png_reader;
extern const struct graphic_reader webp_reader;
extern const struct graphic_reader gif_reader;
extern const struct graphic_reader avif_reader;

#endif
