/* The folders that hold the object files, which are named by their serials. Only files of such
 * names are ever removed. Any thread, but see folders_shrink(). */
#ifndef STRATA_STORE_FOLDERS_H
#define STRATA_STORE_FOLDERS_H

#include <dirent.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct folders;

/* Makes those that `top_fd`, which outlives it, lacks. NULL with errno set on failure. */
struct folders *folders_open(int top_fd);
/* Accepts NULL. */
void folders_close(struct folders *folders);

/* open() on an object's file. On a thread that may not block, opening one that exists fails with
 * EAGAIN where it would wait for the disk. */
int folders_open_file(const struct folders *folders, uint64_t serial, int flags);
void folders_remove_file(const struct folders *folders, uint64_t serial);
/* The serials of all files, rising, for the caller to free. It may wait for a descriptor. */
uint64_t *folders_list_files(struct folders *folders, size_t *count);
/* The real disk use of the folders themselves. */
uint64_t folders_bytes(const struct folders *folders);
/* Some file systems never give back the room of a folder's removed names. This moves the files of a
 * folder that is far too large for `file_count` in all to a new one. One thread at a time. */
void folders_shrink(struct folders *folders, uint64_t file_count);

/* For the other names in the cache directory. */
DIR *open_listing(int folder_fd, const char *name);
/* 0 unless the text is a serial as file names have it. */
uint64_t serial_from_name(const char *name);
/* Blocks in use; 0 if there is no such file. */
uint64_t real_bytes(int folder_fd, const char *name);

#endif
