/* A picture's creator, credit line and copyright, which stay with every changed copy. They are read
 * from EXIF, XMP, IPTC and plain text, and written as EXIF and XMP, which every format can hold.
 * Safe on any bytes. Any thread. */
#ifndef STRATA_CODECS_IMAGE_CREDITS_H
#define STRATA_CODECS_IMAGE_CREDITS_H

#include "codecs/image/exif_writer.h"
#include "codecs/image/metadata.h"

/* Just the artist and the copyright, which are borrowed from `source`. */
struct exif_fields credits_exif_fields(const struct metadata *source);
/* Fills the EXIF and XMP of the empty `out` with the credits alone. Each fits a JPEG's segment. */
void credits_extract(const struct metadata *source, struct metadata *out);
/* Fills them with all of the source's EXIF and XMP, and the credits that it has elsewhere. */
void credits_merge(const struct metadata *source, struct metadata *out);

#endif
