/* Remembers a recoded file's original size, so that a second run with --budget or --device does not
 * take it for an original. A JPEG carries the stamp in a comment, and any other file in an extended
 * attribute where the file system has those. Any thread. */
#ifndef STRATA_RECODE_TOOL_STAMP_H
#define STRATA_RECODE_TOOL_STAMP_H

#include "base/buffer.h"

/* The original size of the file at `path`, which holds `contents`; zero if it has no stamp. */
uint64_t stamp_read(const char *path, struct span contents);
/* How many bytes stamp_contents() adds to a recoding of `original`. */
size_t stamp_size(struct span original);
/* Does nothing unless `recoded` is a JPEG. */
void stamp_contents(struct buffer *recoded, uint64_t original_bytes);
/* Does nothing if `recoded`, which the file holds, is a JPEG. */
void stamp_file(int fd, struct span recoded, uint64_t original_bytes);

#endif
