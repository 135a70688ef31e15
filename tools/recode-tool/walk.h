/* Lists what the paths on the command line hold, to any depth and in order of name. */
#ifndef STRATA_RECODE_TOOL_WALK_H
#define STRATA_RECODE_TOOL_WALK_H

#include "config/options.h"

#include <sys/stat.h>

struct item {
    char *path;
    const char *relative; /* the end of `path`: its name under an output folder */
    struct stat status;   /* of a link's target, if it has one */
    bool is_link;
    int error; /* an errno value if it could not be examined or listed */
};

struct items {
    struct item *all;
    size_t count;
    size_t capacity;
};

/* A link to a folder is entered only if it is named in `paths`. The folder `excluded`, unless that
 * is NULL, is not entered. Folders inside those named are listed too. */
void walk_paths(const struct text_list *paths, const char *excluded, struct items *items);
void items_free(struct items *items);
bool item_is_folder(const struct item *item);
bool same_file(const struct stat *a, const struct stat *b);

#endif
