/* Which files a command takes: by pattern, kind and size, or from a list. Any thread. */
#ifndef STRATA_RECODE_TOOL_SELECTION_H
#define STRATA_RECODE_TOOL_SELECTION_H

#include "config/options.h"

#include <sys/stat.h>

/* Zeroed, it takes every file. */
struct selection {
    struct text_list includes;
    struct text_list excludes;
    struct text_list kinds;
    struct text_list excluded_kinds;
    uint64_t min_bytes;
    uint64_t max_bytes; /* zero is no limit */
    char *list_path;
    bool copies_left_out;
};

/* Each is "picture" or a codec's name. NULL past the last. */
const char *selection_kind_at(size_t index);
/* Whether it has any pattern, kind or size. */
bool selection_has_filters(const struct selection *selection);
/* `relative` is the end of `path`, below the folder that was named. */
bool selection_pattern_matches(const char *pattern, const char *path, const char *relative);
/* Why the file, or the folder with all that it holds, is left out, as a static phrase; or NULL. */
const char *selection_check(const struct selection *selection, const char *path,
                            const char *relative, const struct stat *status);

#endif
