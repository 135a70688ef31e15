/* What follows a JPEG's main picture: a maker's data, previews, a gain map or a clip. Needs no
 * libjpeg, and is safe on any bytes. Any thread. */
#ifndef STRATA_CODECS_JPEG_TRAILER_H
#define STRATA_CODECS_JPEG_TRAILER_H

#include "base/buffer.h"

#include <stdbool.h>

/* Empty if there is only padding, or if the picture has no end. */
struct span jpeg_trailer(struct span file);
/* Whether it holds offsets from the file's start, and so cannot move and stay as it is. */
bool jpeg_trailer_is_fixed(struct span trailer);
/* `picture` is a JPEG with the original's metadata and nothing after its end. Appends the
 * original's trailer, and mends the offsets and lengths in that metadata. */
void jpeg_keep_trailer(struct span original, struct buffer *picture);

#endif
