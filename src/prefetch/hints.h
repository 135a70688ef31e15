/* A server's hints in Link fields (RFC 8288). Any thread. */
#ifndef STRATA_PREFETCH_HINTS_H
#define STRATA_PREFETCH_HINTS_H

#include "prefetch/references.h"

/* Adds the targets of preload and prefetch links in a Link field's value. */
void hints_scan(const char *url, const char *value, struct references *references);

#endif
