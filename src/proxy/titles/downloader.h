/* Gets whole files for a thread that may wait: from the store if it has them, and otherwise from
 * upstream, past the cache. Neither counts as a request. */
#ifndef STRATA_PROXY_TITLES_DOWNLOADER_H
#define STRATA_PROXY_TITLES_DOWNLOADER_H

#include "proxy/origin/origin_side.h"

/* `side` outlives it. Never NULL. */
struct downloader *downloader_create(struct origin_side *side);
/* Any thread, while the serving threads still run. Makes this and every later download fail. */
void downloader_stop(struct downloader *downloader);
/* After the serving threads have stopped. */
void downloader_destroy(struct downloader *downloader);

/* One at a time, and on no serving thread. `url` is a key, with any parameters that the cache
 * ignores. Appends the body of a 200 that the rules allow `client` and let the proxy change. */
bool downloader_get(struct downloader *downloader, const char *url, const struct fields *request,
                    const struct address *client, struct buffer *body);
/* On the same thread: what has come from upstream since the last call. */
uint64_t downloader_take_fetched_bytes(struct downloader *downloader);

#endif
