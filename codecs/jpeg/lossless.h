/* Finds the scans in which a picture that loses nothing takes the fewest bytes. Runs inside
 * jpeg_guard_run() on the source's guard. */
#ifndef STRATA_CODECS_JPEG_LOSSLESS_H
#define STRATA_CODECS_JPEG_LOSSLESS_H

#include "codecs/jpeg/source.h"

/* Writes the picture several times into the empty `scratch`, and leaves that empty. */
void lossless_choose_script(struct source *source, struct buffer *scratch, struct script *script);

#endif
