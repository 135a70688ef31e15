/* What the proxy does with HLS playlists and DASH manifests that pass through it. Any thread. */
#ifndef STRATA_PROXY_RECODING_PLAYLISTS_H
#define STRATA_PROXY_RECODING_PLAYLISTS_H

#include "proxy/proxy.h"

/* If the object is a playlist, notes the files that it needs to stay as they are, such as those
 * that it addresses by byte range. Cheap for one that has been read lately, and for other objects.
 */
void playlists_read(struct proxy *proxy, const struct object *object);
/* Gives an unsealed object the reason to stay as it is, if a playlist has named it. */
void playlists_mark_sliced(const struct proxy *proxy, struct object *object);
/* See manifest_filter(). */
bool playlists_filter(const struct object *playlist, const struct variant_options *options,
                      struct buffer *out);

#endif
