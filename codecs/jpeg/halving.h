/* Takes 4:4:4, 4:2:2 or 4:4:0 chroma down to 4:2:0, from coefficients to coefficients. Runs inside
 * the source's guard. */
#ifndef STRATA_CODECS_JPEG_HALVING_H
#define STRATA_CODECS_JPEG_HALVING_H

#include "codecs/jpeg/grid.h"

/* `grids` are the source's own. */
bool halving_is_possible(const struct grid grids[], const struct source *source);
/* Of Cb or Cr, where that is possible. The source stays as it is. */
struct grid halving_make(const struct grid *from, struct source *source);

#endif
