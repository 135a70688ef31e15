#include "tools/recode-tool/atomic_file.h"

#include "base/alloc.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const mode_t PRIVATE_MODE = S_IRUSR | S_IWUSR;

bool atomic_file_open(struct atomic_file *file, const char *path)
{
    const char *slash = strrchr(path, '/');
    char *folder = slash ? xstrndup(path, (size_t)(slash - path) + 1) : xstrdup("./");
    *file = (struct atomic_file){.path = path,
                                 .temporary = xasprintf("%s.recode-tool-%d.tmp", folder, gettid())};
    /* An unnamed file can only be given a name through /proc. */
    file->fd = access("/proc/self/fd", X_OK) == 0
                   ? open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, PRIVATE_MODE)
                   : -1;
    free(folder);
    if (file->fd >= 0)
        return true;
    /* FAT and network file systems have no unnamed files. */
    file->fd = open(file->temporary, O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, PRIVATE_MODE);
    file->has_temporary = file->fd >= 0;
    return file->has_temporary;
}

static bool link_unnamed(int fd, const char *path)
{
    char source[sizeof "/proc/self/fd/2147483647"];
    snprintf(source, sizeof source, "/proc/self/fd/%d", fd);
    return linkat(AT_FDCWD, source, AT_FDCWD, path, AT_SYMLINK_FOLLOW) == 0;
}

bool atomic_file_publish(struct atomic_file *file, bool replace)
{
    struct stat existing;
    if (!file->has_temporary) {
        if (!replace)
            return link_unnamed(file->fd, file->path);
        if (!link_unnamed(file->fd, file->temporary))
            return false;
        file->has_temporary = true;
    } else if (!replace && lstat(file->path, &existing) == 0) {
        errno = EEXIST;
        return false;
    }
    if (rename(file->temporary, file->path) != 0)
        return false;
    file->has_temporary = false;
    return true;
}

void atomic_file_close(struct atomic_file *file)
{
    if (file->has_temporary)
        unlink(file->temporary);
    if (file->fd >= 0)
        close(file->fd);
    free(file->temporary);
}
