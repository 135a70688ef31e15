/* A file that has no name until it is complete, so that neither a crash nor a full disk can leave
 * half of one. Functions return false with errno set on failure. Any thread. */
#ifndef STRATA_RECODE_TOOL_DRAFT_H
#define STRATA_RECODE_TOOL_DRAFT_H

#include <stdbool.h>

struct draft {
    int fd;
    const char *path; /* borrowed */
    char *temporary;  /* a name beside `path` */
    bool has_temporary;
};

/* Starts a file that is to become `path`. Whatever the result, call draft_close(). */
bool draft_open(struct draft *draft, const char *path);
/* Gives it its name in one step. Unless `replace` is set, EEXIST if the name is taken. */
bool draft_publish(struct draft *draft, bool replace);
/* Discards it unless it was published. */
void draft_close(struct draft *draft);

#endif
