/* Shows the prefetcher the pages and playlists that pass, stored or not: most of the pages that
 * people see are private. For fetch.c, on the fetch's thread with no lock held. */
#ifndef STRATA_PROXY_ORIGIN_PREFETCH_FEED_H
#define STRATA_PROXY_ORIGIN_PREFETCH_FEED_H

#include "proxy/origin/fetch_state.h"

void prefetch_feed_bytes(struct fetch *fetch, struct span bytes);
/* `whole` says whether all of the response came. */
void prefetch_feed_end(const struct fetch *fetch, bool whole);

#endif
