/* Finds what an HTML page refers to. Any thread; no input can make it abort. */
#ifndef STRATA_PREFETCH_PAGE_H
#define STRATA_PREFETCH_PAGE_H

#include "prefetch/references.h"

enum {
    /* The rest of a longer page is not read. */
    PAGE_MAX_BYTES = 1 << 20
};

/* Adds images, style sheets and scripts as PREFETCH_IMAGES, preload and prefetch links as
 * PREFETCH_HINTS, and anchors as PREFETCH_LINKS, unless they are marked nofollow or download. */
void page_scan(const char *url, struct span html, struct references *references);

#endif
