/* Lists what the paths on the command line hold, to any depth and in order of name. */
#ifndef STRATA_RECODE_TOOL_WALK_H
#define STRATA_RECODE_TOOL_WALK_H

#include "tools/recode-tool/selection.h"

struct item {
    char *path;
    const char *relative; /* the end of `path`: its name under an output folder */
    struct stat status;   /* of a link's target, if it has one */
    bool is_link;
    int error;            /* an errno value if it could not be examined or listed */
    const char *left_out; /* why it is not to be read, as a static phrase; or NULL */
    bool is_copied;       /* it is left out, and yet belongs in an output folder */
    bool is_surprising;   /* it is left out, though no flag says so */
};

struct items {
    struct item *all;
    size_t count;
    size_t capacity;
};

struct walk {
    const struct text_list *paths;
    const struct selection *selection;
    const char *own_folder; /* it is neither entered nor listed; may be NULL */
    bool mirrors;           /* the files of other programs' folders are listed, to be copied */
};

/* Fills the zeroed `items`. A link to a folder, or another program's folder, is entered only if it
 * is among the paths. Folders inside those are listed too, unless filters may leave them empty. A
 * folder that is left out stands for all that it holds. False, after a message and with no items,
 * if the selection's list cannot be read. */
bool walk_paths(const struct walk *walk, struct items *items);
void items_free(struct items *items);
bool item_is_folder(const struct item *item);
/* Whether it is left out, and not copied either. */
bool item_is_dropped(const struct item *item);
bool same_file(const struct stat *a, const struct stat *b);

#endif
