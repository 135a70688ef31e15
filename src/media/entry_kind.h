/* What a format is to a replacement policy, in the proxy and the simulator alike. Any thread. */
#ifndef STRATA_MEDIA_ENTRY_KIND_H
#define STRATA_MEDIA_ENTRY_KIND_H

#include "codecs/format.h"
#include "policies/entry.h"

/* Pages are text to the table of formats, so telling ENTRY_HTML apart is up to the caller. */
static inline enum entry_kind entry_kind_of(const struct format *format)
{
    switch (format->kind) {
    case MEDIA_PICTURE:
        /* Policies take ENTRY_JPEG for a picture that has a ladder. */
        return format->layered ? ENTRY_JPEG : ENTRY_IMAGE;
    case MEDIA_VIDEO:
    case MEDIA_SEGMENT:
        return ENTRY_VIDEO;
    case MEDIA_AUDIO:
        return ENTRY_AUDIO;
    case MEDIA_TEXT:
    case MEDIA_PLAYLIST:
        return ENTRY_TEXT;
    case MEDIA_OTHER:
        break;
    }
    return ENTRY_OTHER;
}

#endif
