/* URLs that name one copy of a clip: /films/a.mp4/strata-proxy-0123456789abcdef?token=1. A player
 * that has been redirected to one says with each range which bytes it means. The name is a last
 * path segment, so that the query, and the paths that cookies are bound to, stay as they were. Any
 * thread. */
#ifndef STRATA_PROXY_NEGOTIATION_COPY_NAME_H
#define STRATA_PROXY_NEGOTIATION_COPY_NAME_H

#include "base/buffer.h"

#include <stdbool.h>

struct copy_name {
    enum {
        NAMES_NOTHING,
        NAMES_CHANGED_COPY,
        NAMES_ORIGINAL,
    } kind;
    uint64_t number; /* a changed body's checksum, or the original's length */
};

/* In all of these `target` is a request's, and `reverse` the proxy's mode. The modes have different
 * names, so that a forward proxy passes on those of a site that runs Strata too. */

/* If the target has a name, appends it without that to `plain`. */
struct copy_name copy_name_read(const char *target, bool reverse, struct buffer *plain);
/* Whether a name can be added: the path must end in a file's name. */
bool copy_name_fits(const char *target);
/* Append a relative reference: from a target that it fits to the named copy, and back. */
void copy_name_write_location(const char *target, bool reverse, struct copy_name name,
                              struct buffer *location);
void copy_name_write_plain_location(const char *named_target, struct buffer *location);

#endif
