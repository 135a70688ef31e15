/* The SSIM floor is defined on Y, Cb and Cr, and the perceptual one on RGB. This brings other
 * colour spaces there as a viewer without colour management would. Any thread. */
#ifndef STRATA_CODECS_JPEG_COLOURS_H
#define STRATA_CODECS_JPEG_COLOURS_H

#include "codecs/jpeg/facts.h"

/* True of RGB, CMYK and YCCK. */
bool colours_need_conversion(enum jpeg_colours colours);
/* Replaces the first three of the components' planes, each of `count` pixels. */
void colours_convert(enum jpeg_colours colours, uint8_t *const planes[JPEG_MAX_COMPONENTS],
                     size_t count);
/* Fills `rgb` from `count` pixels of each component. */
void colours_to_rgb(enum jpeg_colours colours, const uint8_t *const planes[JPEG_MAX_COMPONENTS],
                    size_t count, uint8_t *const rgb[3]);

#endif
