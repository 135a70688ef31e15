/* Judges from the pixels what a picture can afford to lose. A wrong "nothing" only costs bytes, so
 * it leans that way. Any thread. */
#ifndef STRATA_CODECS_GRAPHICS_CONTENT_H
#define STRATA_CODECS_GRAPHICS_CONTENT_H

#include "codecs/floors.h"
#include "codecs/graphics/graphic.h"

enum {
    CONTENT_MAX_ICON_SIDE = 192
};

enum content {
    CONTENT_EXACT,   /* line art, an icon, or what may be data */
    CONTENT_PRINT,   /* shading with text or a code, as in most screenshots */
    CONTENT_ARTWORK, /* other shading, a sheet of frames or a panorama: it keeps its size */
    CONTENT_PHOTO,
};

enum content content_of(const struct graphic *graphic, const struct raster *raster);
/* Print is held to higher floors, under which its edges stay clean. */
struct floors content_floors(enum content content, struct floors floors);
/* False if no picture of this size is CONTENT_PHOTO. */
bool content_shape_allows_scaling(struct dimensions size);

#endif
