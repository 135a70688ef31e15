/* The first bytes of picture formats, for the table of formats and the codecs alike. Pure
 * functions. */
#ifndef STRATA_CODECS_SIGNATURES_H
#define STRATA_CODECS_SIGNATURES_H

#include "base/span.h"

#define SIGNATURE_PNG "\x89PNG\r\n\x1a\n"

/* Whether it starts with an ISO file type box that lists this brand. */
static inline bool signature_has_brand(struct span start, const char *brand)
{
    const struct span box = span_part(start, 0, span_big_endian(start, 2, 2));
    for (size_t offset = 8; span_has_at(box, 4, "ftyp") && offset < box.size; offset += 4)
        if (span_has_at(box, offset, brand))
            return true;
    return false;
}

static inline bool signature_is_png(struct span start)
{
    return span_has_at(start, 0, SIGNATURE_PNG);
}

static inline bool signature_is_webp(struct span start)
{
    return span_has_at(start, 0, "RIFF") && span_has_at(start, 8, "WEBP");
}

static inline bool signature_is_gif(struct span start)
{
    return span_has_at(start, 0, "GIF87a") || span_has_at(start, 0, "GIF89a");
}

static inline bool signature_is_avif(struct span start)
{
    return signature_has_brand(start, "avif") || signature_has_brand(start, "avis");
}

#endif
