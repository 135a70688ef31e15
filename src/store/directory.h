/* The cache directory: its format marker, its lock and the names of its object files. Only files
 * that it named are ever removed. Any thread, once open. */
#ifndef STRATA_STORE_DIRECTORY_H
#define STRATA_STORE_DIRECTORY_H

#include "base/buffer.h"

#include <stdbool.h>

struct directory;

/* Makes the directory if need be, and locks it. On failure appends one line to `error` and returns
 * NULL; a directory of a newer format, or of somebody's other files, is left untouched. */
struct directory *directory_open(const char *path, struct buffer *error);
void directory_close(struct directory *directory);
/* Whether opening it would succeed once it is not locked. Changes nothing. */
bool directory_check(const char *path, struct buffer *error);
/* The size of the file system that holds it, or would; 0 if unknown. */
uint64_t directory_volume_bytes(const char *path);

/* The path of a file at the top, for the caller to free. */
char *directory_path(const struct directory *directory, const char *name);
/* open() on an object's file. */
int directory_open_object(const struct directory *directory, uint64_t serial, int flags);
void directory_remove_object(const struct directory *directory, uint64_t serial);
/* The serials of all object files, rising, for the caller to free. */
uint64_t *directory_list_objects(const struct directory *directory, size_t *count);
/* `bytes` rounded up to the file system's blocks. */
uint64_t directory_blocks_for(const struct directory *directory, uint64_t bytes);
/* The real disk use of the folders themselves, and of one file at the top. */
uint64_t directory_folder_bytes(const struct directory *directory);
uint64_t directory_file_bytes(const struct directory *directory, const char *name);

#endif
