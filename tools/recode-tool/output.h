/* Puts shrink's results on disk, whole or not at all. On failure `error` says why and nothing has
 * changed. Any thread. */
#ifndef STRATA_RECODE_TOOL_OUTPUT_H
#define STRATA_RECODE_TOOL_OUTPUT_H

#include "codecs/codec.h"
#include "tools/recode-tool/walk.h"

/* Replaces the item's file, which is at `path` once links are resolved, keeping its permissions,
 * owner, times and attributes. Fails if the file has changed since it was listed. */
enum codec_status output_replace(const struct item *item, const char *path, struct span recoded,
                                 struct codec_error *error);
/* Makes the folder, private if it is new, and marks it so that no later run takes it for input.
 * False with errno set. */
bool output_prepare_backups(const char *folder);
/* Copies the item's file to `path` with all that output_replace() keeps, and flushes it. A file
 * that is already there with other contents is a failure. */
enum codec_status output_back_up(const struct item *item, const char *path,
                                 struct codec_error *error);
/* Makes `path` with the item's permissions and times, as a plain copy if `recoded` is NULL. A file
 * that is already there with other contents is a failure, unless `overwrite` is set. */
enum codec_status output_create(const struct item *item, const char *path,
                                const struct buffer *recoded, bool overwrite,
                                struct codec_error *error);

#endif
