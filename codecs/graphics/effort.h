/* Whether coding a picture is worth its CPU time, judged before it is decoded. `cpu_seconds` is for
 * what a lossy coding frees, so an exact one gets less of it; 0 is no limit. Pure functions. */
#ifndef STRATA_CODECS_GRAPHICS_EFFORT_H
#define STRATA_CODECS_GRAPHICS_EFFORT_H

#include "codecs/graphics/graphic.h"

/* Also for an animation, whose frames may be coded either way. */
bool effort_allows_lossy(const struct graphic *graphic, double cpu_seconds);
bool effort_allows_exact(const struct graphic *graphic, double cpu_seconds);

#endif
