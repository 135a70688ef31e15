/* The files that an HLS playlist or a DASH manifest needs to stay as they are, such as those that
 * it addresses by byte range. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_RANGED_FILES_H
#define STRATA_PROXY_ORIGIN_RANGED_FILES_H

#include "proxy/origin/origin_side.h"

/* If the object is a playlist, notes such files of it. Cheap for one that has been read lately, and
 * for other objects. */
void ranged_files_read(struct origin_side *side, const struct object *object);
bool ranged_files_include(const struct origin_side *side, uint64_t url_hash);
/* Gives an unsealed object the reason to stay as it is, if it is one of them. */
void ranged_files_mark(const struct origin_side *side, struct object *object);

#endif
