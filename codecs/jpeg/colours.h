/* The floor is defined on Y, Cb and Cr. This brings other colour spaces there as a viewer without
 * colour management would. Any thread. */
#ifndef STRATA_CODECS_JPEG_COLOURS_H
#define STRATA_CODECS_JPEG_COLOURS_H

#include "codecs/jpeg/facts.h"

/* True of RGB, CMYK and YCCK. */
bool colours_need_conversion(enum jpeg_colours colours);
/* Replaces the first three of the components' planes, each of `count` pixels. */
void colours_convert(enum jpeg_colours colours, uint8_t *const planes[JPEG_MAX_COMPONENTS],
                     size_t count);

#endif
