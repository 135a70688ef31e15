/* Whole reads and writes. Each returns false with errno set on failure. Any thread. */
#ifndef STRATA_BASE_FILE_H
#define STRATA_BASE_FILE_H

#include "base/buffer.h"

#include <stdbool.h>

/* Appends the file to `out`; EFBIG if it is longer than `limit_bytes`. */
bool file_read(const char *path, size_t limit_bytes, struct buffer *out);
bool file_read_all(int fd, size_t limit_bytes, struct buffer *out);
/* Creates or truncates the file. */
bool file_write(const char *path, struct span contents);
bool file_write_all(int fd, struct span contents);
/* EIO if the file ends first. */
bool file_read_at(int fd, void *data, size_t size, uint64_t offset);
bool file_write_at(int fd, struct span contents, uint64_t offset);
/* Creates the directory and any missing parents. */
bool file_make_directories(const char *path);
/* Whether a file could be made in that directory. Leaves none. */
bool file_can_create_in(const char *directory);

/* Whether a write of up to PIPE_BUF bytes would not block. It waits up to that long for it. */
bool file_takes_write(int fd, int wait_ms);

#endif
