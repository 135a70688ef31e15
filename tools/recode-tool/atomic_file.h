/* A file that has no name until it is complete, so that neither a crash nor a full disk can leave
 * half of one. Functions return false with errno set on failure. Any thread. */
#ifndef STRATA_RECODE_TOOL_ATOMIC_FILE_H
#define STRATA_RECODE_TOOL_ATOMIC_FILE_H

#include <stdbool.h>

struct atomic_file {
    int fd;
    const char *path; /* borrowed */
    char *temporary;  /* a name beside `path` */
    bool has_temporary;
};

/* Starts a file that is to become `path`. Whatever the result, call atomic_file_close(). */
bool atomic_file_open(struct atomic_file *file, const char *path);
/* Gives it its name in one step. Unless `replace` is set, EEXIST if the name is taken. */
bool atomic_file_publish(struct atomic_file *file, bool replace);
/* Discards it unless it was published. */
void atomic_file_close(struct atomic_file *file);

#endif
