/* Reads a text file line by line as people save it: plain or gzip, UTF-8 or UTF-16 with or without
 * a byte-order mark, with LF, CRLF or CR endings. */
#ifndef STRATA_SIM_LINES_H
#define STRATA_SIM_LINES_H

#include "base/buffer.h"

struct lines;

/* "-" is standard input. NULL, with errno set, if it cannot be opened. */
struct lines *lines_open(const char *path);
void lines_close(struct lines *lines);
/* The next line without its ending, which the caller may change until the next call. NULL at the
 * end or on an error. A line of more than a megabyte is cut short. */
char *lines_next(struct lines *lines);
/* Why reading stopped before the end, or NULL. */
const char *lines_error(const struct lines *lines);
/* Bytes of the file as stored: its size (0 for a pipe), and how many have been read. */
uint64_t lines_file_size(const struct lines *lines);
uint64_t lines_file_offset(const struct lines *lines);

#endif
