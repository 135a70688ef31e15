/* The bytes of a file or of standard input, unpacked if they are gzip or zstd. */
#ifndef STRATA_SIM_INPUT_SOURCE_H
#define STRATA_SIM_INPUT_SOURCE_H

#include "base/buffer.h"

struct source;

/* "-" is standard input. NULL, with errno set, if it cannot be opened. */
struct source *source_open(const char *path);
void source_close(struct source *source);
/* The bytes not yet skipped: at least `wanted`, unless the file ends first. They hold until the
 * next peek. */
struct span source_peek(struct source *source, size_t wanted);
void source_skip(struct source *source, size_t size);
/* Why the bytes ended before the file did, or NULL. */
const char *source_error(const struct source *source);
/* Bytes of the file as stored: its size (0 for a pipe), and how many have been read. */
uint64_t source_file_size(const struct source *source);
uint64_t source_file_offset(const struct source *source);

#endif
