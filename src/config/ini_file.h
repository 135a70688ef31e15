/* Reads "name = value" lines from a file as editors save it: UTF-8, UTF-16 or UTF-32, any line
 * ending, quotes, and comments after a value. Section headings are only decoration. Any thread. */
#ifndef STRATA_CONFIG_INI_FILE_H
#define STRATA_CONFIG_INI_FILE_H

#include "base/buffer.h"

#include <stdbool.h>

struct ini_reader {
    /* `value` is NULL for a line with no "=". To stop, appends the reason and returns false. */
    bool (*entry)(struct ini_reader *reader, const char *name, const char *value,
                  struct buffer *problem);
    unsigned line; /* being read; 0 for a problem with the file as a whole */
};

/* On failure appends the reason to `problem`. */
bool ini_file_parse(struct span contents, struct ini_reader *reader, struct buffer *problem);

#endif
