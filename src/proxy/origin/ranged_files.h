/* The files that an HLS playlist or a DASH manifest needs to stay as they are, such as those that
 * it addresses by byte range. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_RANGED_FILES_H
#define STRATA_PROXY_ORIGIN_RANGED_FILES_H

#include "media/listing.h"
#include "proxy/origin/origin_side.h"

/* If the object is a playlist, notes how it lists its files. `host` is the client's Host field or
 * NULL. Cheap for one that has been read lately, and for other objects. */
void ranged_files_read(struct origin_side *side, const struct object *object, const char *host);
/* Notes one that was asked for by such a range, although no playlist was seen to name it. */
void ranged_files_add(struct origin_side *side, const char *url);
enum listing ranged_files_listing(const struct origin_side *side, uint64_t url_hash);
/* Gives an unsealed object the reason to stay as it is, if it is one of them. */
void ranged_files_mark(const struct origin_side *side, struct object *object);

#endif
