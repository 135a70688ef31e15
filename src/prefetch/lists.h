/* The operator's sources of URLs to prefetch. `origin` is what paths are
 * relative to, or NULL. Each function appends URLs in normal form, or logs the cause and returns
 * false. Any thread. */
#ifndef STRATA_PREFETCH_LISTS_H
#define STRATA_PREFETCH_LISTS_H

#include "config/options.h"

/* One URL a line, with # for comments. */
bool lists_read_urls(const char *path, const char *origin, struct text_list *urls);
/* The `top` URLs with the most successful GETs, the most requested first, from a log, gzipped or
 * not, in the common, combined or Squid format. */
bool lists_read_log(const char *path, const char *origin, size_t top, struct text_list *urls);
void lists_free(struct text_list *urls);

#endif
