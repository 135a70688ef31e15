/* Undoes the content coding of a page or playlist. Any thread. */
#ifndef STRATA_PREFETCH_CODING_H
#define STRATA_PREFETCH_CODING_H

#include "base/buffer.h"

#include <stdbool.h>

/* Appends as much of the text as decodes, up to `limit_bytes`: nothing for an unknown `coding`.
 * `coding` is the value of Content-Encoding, or NULL. Returns whether that was all of it. */
bool coding_decode(const char *coding, struct span body, size_t limit_bytes, struct buffer *out);

#endif
