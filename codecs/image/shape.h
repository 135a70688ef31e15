/* What a picture's width and height say about its use. Pure functions. */
#ifndef STRATA_CODECS_IMAGE_SHAPE_H
#define STRATA_CODECS_IMAGE_SHAPE_H

#include "codecs/image/natural_size.h"

#include <stdbool.h>

/* Powers of two, as the sides of textures and map tiles are. */
bool shape_is_texture(struct dimensions size);
/* Too thin to be anything but a row of frames. */
bool shape_is_strip(struct dimensions size);
/* Long and larger than a screen, or a whole sphere: it is looked at a part at a time. */
bool shape_is_panorama(struct dimensions size);

#endif
