/* The entity tags of changed bodies. Each names its body's checksum. That of compressed text also
 * holds the origin's tag, since clients send it back to guard their edits. Any thread. */
#ifndef STRATA_PROXY_RECODING_ETAG_H
#define STRATA_PROXY_RECODING_ETAG_H

#include "store/object.h"

enum {
    ETAG_TEXT_SIZE = 256
};

/* The ETag that clients see: the origin's, which may be NULL, or one of ours, written to `text`. */
const char *etag_of(const struct object *object, char text[ETAG_TEXT_SIZE]);
/* Whether the ETag is one of ours, and then of which body. */
bool etag_checksum(const char *etag, uint64_t *checksum);
/* Whether a request's If-Match starts with one of ours, which no origin could judge. */
bool etag_is_in_if_match(const struct fields *request);
/* Puts the origin's tags back in a request's If-Match. */
void etag_restore(struct fields *request);

#endif
