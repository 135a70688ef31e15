/* Reads a list of files as `find`, an editor, a file manager or a spreadsheet saves it. */
#ifndef STRATA_RECODE_TOOL_FILE_LIST_H
#define STRATA_RECODE_TOOL_FILE_LIST_H

#include "base/buffer.h"

#include <stdbool.h>

/* Appends each path to `paths` with a NUL after it. `list_path` is "-" for standard input. False,
 * after a message, if the list cannot be read. */
bool file_list_read(const char *list_path, struct buffer *paths);

#endif
