/* Folders whose files another program keeps track of, or that exist to keep files as they were:
 * photo libraries, thumbnails, caches, bins and backups. Any thread. */
#ifndef STRATA_RECODE_TOOL_LIBRARIES_H
#define STRATA_RECODE_TOOL_LIBRARIES_H

#include <stdbool.h>

/* A file of this name marks a folder that --backup has filled. */
#define LIBRARY_BACKUP_MARK ".recode-tool-backup"

/* `name` is the last name of `path`. */
bool library_is_at(const char *path, const char *name);

#endif
