/* The file that holds one object: a fixed preamble, the body, then the record of its head. Each
 * file describes itself, so the index can be rebuilt from the files. The preamble is written last,
 * so a file that was being written when the process died is never taken for whole. docs/storage.md
 * has the layout. Any thread; the caller keeps writers of one file away from its other users. */
#ifndef STRATA_STORE_OBJECT_FILE_H
#define STRATA_STORE_OBJECT_FILE_H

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

/* Reads a file of `file_size` bytes and takes over `fd`. A body of up to `memory_limit` bytes is
 * loaded and checked; a longer one stays in the file, unchecked. NULL if the file is damaged. The
 * object is unsealed. */
struct object *object_file_read(int fd, uint64_t file_size, uint64_t memory_limit);

/* Checks a body against its checksum a slice at a time, so that a thread can do other work. */
struct body_check;

enum check_result {
    CHECK_UNFINISHED,
    CHECK_SOUND,
    CHECK_DAMAGED,
};

struct body_check *body_check_start(struct body *body);
enum check_result body_check_step(struct body_check *check);
/* Clears the caller's pointer, which may be NULL already. */
void body_check_free(struct body_check **check);

#endif
