#include "tools/recode-tool/draft.h"

#include "base/alloc.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const mode_t PRIVATE_MODE = S_IRUSR | S_IWUSR;

bool draft_open(struct draft *draft, const char *path)
{
    const char *slash = strrchr(path, '/');
    char *folder = slash ? xstrndup(path, (size_t)(slash - path) + 1) : xstrdup("./");
    *draft = (struct draft){.path = path,
                            .temporary = xasprintf("%s.recode-tool-%d.tmp", folder, gettid())};
    /* An unnamed file can only be given a name through /proc. */
    draft->fd = access("/proc/self/fd", X_OK) == 0
                    ? open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, PRIVATE_MODE)
                    : -1;
    free(folder);
    if (draft->fd >= 0)
        return true;
    /* FAT and network file systems have no unnamed files. */
    draft->fd = open(draft->temporary, O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, PRIVATE_MODE);
    draft->has_temporary = draft->fd >= 0;
    return draft->has_temporary;
}

static bool link_unnamed(int fd, const char *path)
{
    char source[sizeof "/proc/self/fd/2147483647"];
    snprintf(source, sizeof source, "/proc/self/fd/%d", fd);
    return linkat(AT_FDCWD, source, AT_FDCWD, path, AT_SYMLINK_FOLLOW) == 0;
}

bool draft_publish(struct draft *draft, bool replace)
{
    struct stat existing;
    if (!draft->has_temporary) {
        if (!replace)
            return link_unnamed(draft->fd, draft->path);
        if (!link_unnamed(draft->fd, draft->temporary))
            return false;
        draft->has_temporary = true;
    } else if (!replace && lstat(draft->path, &existing) == 0) {
        errno = EEXIST;
        return false;
    }
    if (rename(draft->temporary, draft->path) != 0)
        return false;
    draft->has_temporary = false;
    return true;
}

void draft_close(struct draft *draft)
{
    if (draft->has_temporary)
        unlink(draft->temporary);
    if (draft->fd >= 0)
        close(draft->fd);
    free(draft->temporary);
}
