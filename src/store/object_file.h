/* The file that holds one object: a fixed preamble, the body, then the record of its head. Each
 * file describes itself, so the index can be rebuilt from the files. The preamble is written last,
 * so a file that was being written when the process died is never taken for whole. docs/storage.md
 * has the layout. Any thread; the caller keeps writers of one file away from its other users. */
#ifndef STRATA_STORE_OBJECT_FILE_H
#define STRATA_STORE_OBJECT_FILE_H

#include "store/folders.h"
#include "store/object.h"

enum {
    OBJECT_FILE_BODY_OFFSET = 32
};

/* Appends the record of everything in the object but its body's bytes. */
void object_record_write(const struct object *object, struct buffer *record);
/* The unsealed object, whose body has a size and checksum but no bytes; NULL if malformed. */
struct object *object_record_read(struct span record);

/* Writes `tail`, the last bytes of a body of `body_size`, then the record and the preamble. These
 * two return false with errno set on failure. */
bool object_file_finish(int fd, uint64_t body_size, struct span tail, struct span record);
bool object_file_replace_record(int fd, uint64_t body_size, struct span record);
uint64_t object_file_size(uint64_t body_size, size_t record_size);

/* Reads an object's file; `body_size` is a hint. A file of up to `memory_limit` bytes is loaded and
 * checked; a longer body stays in the file, unchecked. The object is unsealed. NULL with errno set:
 * EBADMSG if the file is damaged or, on a thread that may not block, is not all in memory. */
struct object *object_file_load(const struct folders *folders, uint64_t serial, uint64_t body_size,
                                uint64_t memory_limit);
/* Reads all of it. */
bool body_matches_checksum(const struct body *body);

#endif
