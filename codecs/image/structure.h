/* Looks for what fewer pixels would spoil. A wrong "yes" only costs bytes, so both lean that way.
 * Any thread. */
#ifndef STRATA_CODECS_IMAGE_STRUCTURE_H
#define STRATA_CODECS_IMAGE_STRUCTURE_H

#include "codecs/image/raster.h"

/* Whether straight seams or empty gutters divide it, as in a sprite sheet, a storyboard or a colour
 * table. */
bool structure_has_cells(const struct raster *raster);
/* Whether some part is fine marks on plain ground, as text, QR codes and bar codes are. */
bool structure_has_print(const struct raster *raster);

#endif
