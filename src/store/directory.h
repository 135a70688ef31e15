/* The cache directory: its format marker, its lock and the other files at its top. Only files
 * that it named are ever removed. Any thread, once open. */
#ifndef STRATA_STORE_DIRECTORY_H
#define STRATA_STORE_DIRECTORY_H

#include "base/buffer.h"
#include "store/folders.h"

struct directory;

/* Makes the directory if need be, and locks it. On failure appends one line to `error` and returns
 * NULL; a directory of a newer format, or of somebody's other files, is left untouched. */
struct directory *directory_open(const char *path, struct buffer *error);
void directory_close(struct directory *directory);
/* Whether opening it would succeed once it is not locked. Changes nothing. */
bool directory_check(const char *path, struct buffer *error);
/* The size of the file system that holds it, or would; 0 if unknown. */
uint64_t directory_volume_bytes(const char *path);

/* The file system that it is on. A total of 0 is an unknown one. */
struct volume {
    uint64_t bytes;
    uint64_t free_bytes;
    uint64_t files;
    uint64_t free_files;
};

struct volume directory_volume(const struct directory *directory);
struct folders *directory_folders(const struct directory *directory);
/* The path of a file at the top, for the caller to free. */
char *directory_path(const struct directory *directory, const char *name);
/* `bytes` rounded up to the file system's blocks. */
uint64_t directory_blocks_for(const struct directory *directory, uint64_t bytes);
/* The real disk use of the folders themselves, of one file at the top, and of all that is not an
 * object's file. */
uint64_t directory_folder_bytes(const struct directory *directory);
uint64_t directory_file_bytes(const struct directory *directory, const char *name);
uint64_t directory_overhead_bytes(const struct directory *directory);

/* The record of a purge in progress. False if it cannot be written. */
bool directory_record_purge(const struct directory *directory, uint64_t serial, const char *prefix);
void directory_forget_purge(const struct directory *directory, uint64_t serial);
void directory_each_purge(const struct directory *directory,
                          void (*visit)(void *context, uint64_t serial, const char *prefix),
                          void *context);

#endif
