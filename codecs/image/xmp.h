/* Reads and writes the XMP properties that credit a picture. Safe on any bytes. Any thread. */
#ifndef STRATA_CODECS_IMAGE_XMP_H
#define STRATA_CODECS_IMAGE_XMP_H

#include "base/buffer.h"

#include <stdbool.h>

enum xmp_property {
    XMP_CREATOR,
    XMP_CREDIT,
    XMP_RIGHTS,
    XMP_DESCRIPTION, /* only noted when read; it takes a GIF's comment, which is all that GIF has */
    XMP_PROPERTY_COUNT,
};

/* Empty when zeroed. */
struct xmp_credits {
    struct buffer values[XMP_PROPERTY_COUNT]; /* as XML */
    bool was_read[XMP_PROPERTY_COUNT];
};

void xmp_credits_read(struct span packet, struct xmp_credits *credits);
/* Adds UTF-8 or Latin-1 text, unless the property was read or can hold no more. */
void xmp_credits_add(struct xmp_credits *credits, enum xmp_property property, struct span text);
/* Appends `packet`, the one that was read, with what was added since. If that is empty, appends a
 * new packet of under 64,000 bytes with all the credits, or nothing if there are none. */
void xmp_credits_write(const struct xmp_credits *credits, struct span packet, struct buffer *out);
void xmp_credits_free(struct xmp_credits *credits);

#endif
