/* How the HLS playlists and DASH manifests that pass through list their files, and which files they
 * need to stay as they are, such as those that they address by byte range. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_LISTINGS_H
#define STRATA_PROXY_ORIGIN_LISTINGS_H

#include "media/listing.h"
#include "proxy/origin/origin_side.h"

/* Notes what a playlist says of its files, or a segment of itself. `host` is the client's Host
 * field or NULL. Cheap for one that has been read lately, and for other objects. A serving thread
 * leaves a long playlist to another. */
void listings_read(struct origin_side *side, struct object *object, const char *host);
/* Puts into the empty buffer `key` that of a URI which the playlist with the key `base` names. */
bool listings_key_of(const struct config *config, const char *base, const char *host,
                     const char *reference, struct buffer *key);
/* Notes a file that was asked for by such a range, although no playlist was seen to name it. */
void listings_note_ranged(struct origin_side *side, const char *url);
enum listing listings_find(const struct origin_side *side, const char *url, uint64_t url_hash);
/* Gives an unsealed object the reason to stay as it is, if it is one of them. */
void listings_mark(const struct origin_side *side, struct object *object);

#endif
