/* Remembers a recoded file's original size, so that a second run with --budget or --device does not
 * take it for an original. A JPEG carries the mark in a comment, and any other file in an extended
 * attribute where the file system has those. Any thread. */
#ifndef STRATA_RECODE_TOOL_RECODED_MARK_H
#define STRATA_RECODE_TOOL_RECODED_MARK_H

#include "base/buffer.h"

/* The original size of the file at `path`, which holds `contents`; zero if it has no mark. */
uint64_t recoded_mark_read(const char *path, struct span contents);
/* How many bytes recoded_mark_add_comment() adds to a JPEG. */
size_t recoded_mark_size(uint64_t original_bytes);
/* Does nothing unless `recoded` is a JPEG. */
void recoded_mark_add_comment(struct buffer *recoded, uint64_t original_bytes);
/* Does nothing if `recoded`, which the file holds, is a JPEG. */
void recoded_mark_add_attribute(int fd, struct span recoded, uint64_t original_bytes);

#endif
