/* Reads a text file line by line as people save it: UTF-8 or UTF-16 with or without a byte-order
 * mark, with LF, CRLF or CR endings. In a JSON array, or JSON that is laid out over several lines,
 * each object counts as a line. */
#ifndef STRATA_SIM_INPUT_LINES_H
#define STRATA_SIM_INPUT_LINES_H

#include "tools/sim/input/source.h"

struct lines;

/* Borrows the source. */
struct lines *lines_create(struct source *source);
/* Before the first line is read: a second reader, of the file's first 64 KB or so. */
struct lines *lines_create_sample(const struct lines *lines);
void lines_destroy(struct lines *lines);
/* The next line without its ending, which the caller may change until the next call. NULL at the
 * end or on an error. A line of more than a megabyte is cut short. With the `separator` of a CSV
 * file, a quoted field may hold line breaks. */
char *lines_next(struct lines *lines, char separator);
/* Why reading stopped before the end, or NULL. */
const char *lines_error(const struct lines *lines);

#endif
