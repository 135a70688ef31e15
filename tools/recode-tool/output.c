#include "tools/recode-tool/output.h"

#include "base/alloc.h"
#include "base/file.h"
#include "tools/recode-tool/atomic_file.h"
#include "tools/recode-tool/libraries.h"
#include "tools/recode-tool/recoded_mark.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/xattr.h>
#include <unistd.h>

enum {
    COMPARE_BYTES = 32 * 1024,
    COPY_BYTES = 64 * 1024 * 1024,
};

static enum codec_status unwritable(struct codec_error *error)
{
    return codec_stop(error, CODEC_FAILED, "its result cannot be written: %s", strerror(errno));
}

static bool write_recoded(int fd, const struct item *item, struct span recoded)
{
    if (!file_write_all(fd, recoded))
        return false;
    recoded_mark_add_attribute(fd, recoded, (uint64_t)item->status.st_size);
    return true;
}

/* Access lists, labels and users' tags. Some are the system's to set, so failures are let pass. */
static void copy_attributes(const char *path, int fd)
{
    char *names = xmalloc(XATTR_LIST_MAX + XATTR_SIZE_MAX);
    char *value = names + XATTR_LIST_MAX;
    const ssize_t length = listxattr(path, names, XATTR_LIST_MAX);
    for (ssize_t at = 0; at < length; at += (ssize_t)strlen(names + at) + 1) {
        const ssize_t size = getxattr(path, names + at, value, XATTR_SIZE_MAX);
        if (size >= 0)
            fsetxattr(fd, names + at, value, (size_t)size, 0);
    }
    free(names);
}

/* FAT refuses chown() and chmod(), so they are called only for a real difference. */
static bool copy_ownership(int fd, const struct stat *original)
{
    struct stat now;
    return fstat(fd, &now) == 0 &&
           ((now.st_uid == original->st_uid && now.st_gid == original->st_gid) ||
            fchown(fd, original->st_uid, original->st_gid) == 0) &&
           (now.st_mode == original->st_mode || fchmod(fd, original->st_mode & ALLPERMS) == 0);
}

static bool copy_times(int fd, const struct stat *original)
{
    return futimens(fd, (const struct timespec[]){original->st_atim, original->st_mtim}) == 0;
}

static bool is_unchanged(const char *path, const struct stat *listed)
{
    struct stat now;
    return lstat(path, &now) == 0 && same_file(&now, listed) && now.st_size == listed->st_size &&
           now.st_mtim.tv_sec == listed->st_mtim.tv_sec &&
           now.st_mtim.tv_nsec == listed->st_mtim.tv_nsec;
}

static enum codec_status replace_with(struct atomic_file *file, const struct item *item,
                                      struct span recoded, struct codec_error *error)
{
    copy_attributes(file->path, file->fd);
    if (!write_recoded(file->fd, item, recoded))
        return unwritable(error);
    if (!copy_ownership(file->fd, &item->status))
        return codec_stop(error, CODEC_FAILED, "cannot keep its owner and permissions: %s",
                          strerror(errno));
    /* Without fsync(), a power cut after the rename could leave an empty file. */
    if (!copy_times(file->fd, &item->status) || fsync(file->fd) != 0)
        return unwritable(error);
    if (!is_unchanged(file->path, &item->status))
        return codec_stop(error, CODEC_FAILED, "was changed by another program meanwhile");
    return atomic_file_publish(file, true) ? CODEC_OK : unwritable(error);
}

enum codec_status output_replace(const struct item *item, const char *path, struct span recoded,
                                 struct codec_error *error)
{
    struct atomic_file file;
    const enum codec_status status = atomic_file_open(&file, path)
                                         ? replace_with(&file, item, recoded, error)
                                         : unwritable(error);
    atomic_file_close(&file);
    return status;
}

static bool copy_contents(const char *path, int to)
{
    const int from = open(path, O_RDONLY | O_CLOEXEC);
    if (from < 0)
        return false;
    ssize_t count = 1;
    while (count > 0)
        count = sendfile(to, from, NULL, COPY_BYTES);
    const int error = errno;
    close(from);
    errno = error;
    return count == 0;
}

static bool has_same_contents(const char *path, int fd)
{
    const int other = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOFOLLOW);
    if (other < 0)
        return false;
    uint8_t ours[COMPARE_BYTES];
    uint8_t theirs[COMPARE_BYTES];
    bool same = true;
    for (off_t offset = 0, count = 1; same && count > 0; offset += count) {
        count = pread(fd, ours, sizeof ours, offset);
        same = count >= 0 && pread(other, theirs, sizeof theirs, offset) == count &&
               memcmp(ours, theirs, (size_t)count) == 0;
    }
    close(other);
    return same;
}

static enum codec_status name_taken(struct codec_error *error)
{
    return codec_stop(error, CODEC_FAILED,
                      "another file has its name in the output folder; --overwrite replaces it");
}

static enum codec_status create_from(struct atomic_file *file, const struct item *item,
                                     const struct buffer *recoded, bool overwrite,
                                     struct codec_error *error)
{
    if (!(recoded ? write_recoded(file->fd, item, buffer_span(recoded))
                  : copy_contents(item->path, file->fd)))
        return unwritable(error);
    /* A copy is still worth having on a file system that keeps neither. */
    fchmod(file->fd, item->status.st_mode & ACCESSPERMS);
    copy_times(file->fd, &item->status);
    if (fsync(file->fd) != 0)
        return unwritable(error);
    if (atomic_file_publish(file, overwrite))
        return CODEC_OK;
    if (errno != EEXIST)
        return unwritable(error);
    return has_same_contents(file->path, file->fd) ? CODEC_OK : name_taken(error);
}

static enum codec_status copy_link(const char *from, const char *to, bool overwrite,
                                   struct codec_error *error)
{
    char target[PATH_MAX] = {0};
    char existing[PATH_MAX] = {0};
    if (readlink(from, target, sizeof target - 1) < 0)
        return unwritable(error);
    if (readlink(to, existing, sizeof existing - 1) > 0 && strcmp(existing, target) == 0)
        return CODEC_OK;
    if (overwrite)
        unlink(to);
    if (symlink(target, to) == 0)
        return CODEC_OK;
    return errno == EEXIST ? name_taken(error) : unwritable(error);
}

/* `path` has a slash. */
static bool make_folder_of(const char *path)
{
    char *folder = xstrndup(path, (size_t)(strrchr(path, '/') - path) + 1);
    const bool made = file_make_directories(folder);
    free(folder);
    return made;
}

enum codec_status output_create(const struct item *item, const char *path,
                                const struct buffer *recoded, bool overwrite,
                                struct codec_error *error)
{
    if (!(item_is_folder(item) ? file_make_directories(path) : make_folder_of(path)))
        return unwritable(error);
    if (!S_ISREG(item->status.st_mode))
        return item->is_link ? copy_link(item->path, path, overwrite, error) : CODEC_OK;
    struct atomic_file file;
    const enum codec_status status = atomic_file_open(&file, path)
                                         ? create_from(&file, item, recoded, overwrite, error)
                                         : unwritable(error);
    atomic_file_close(&file);
    return status;
}

bool output_prepare_backups(const char *folder)
{
    static const char note[] = "recode-tool keeps originals here, and leaves this folder alone.\n";
    const bool is_new = access(folder, F_OK) != 0;
    if (!file_make_directories(folder))
        return false;
    /* The files may come from folders that kept others out. */
    if (is_new)
        chmod(folder, S_IRWXU);
    char *mark = xasprintf("%s/%s", folder, LIBRARY_BACKUP_MARK);
    const bool marked = file_write(mark, (struct span){(const uint8_t *)note, strlen(note)});
    free(mark);
    return marked;
}

/* A name lasts through a power cut only once its folder is flushed, and that folder's likewise. */
static void flush_with_folders(const char *path)
{
    char *rest = realpath(path, NULL);
    for (char *end = rest ? rest + strlen(rest) : NULL; end; end = strrchr(rest, '/')) {
        *end = '\0';
        const int fd = open(rest, O_RDONLY | O_CLOEXEC);
        if (fd >= 0) {
            fsync(fd);
            close(fd);
        }
    }
    free(rest);
}

static enum codec_status no_backup(struct codec_error *error)
{
    return codec_stop(error, CODEC_FAILED,
                      "is left as it is, since its backup cannot be written: %s", strerror(errno));
}

static enum codec_status back_up_through(struct atomic_file *file, const struct item *item,
                                         struct codec_error *error)
{
    copy_attributes(item->path, file->fd);
    if (!copy_contents(item->path, file->fd))
        return no_backup(error);
    if (!copy_ownership(file->fd, &item->status))
        fchmod(file->fd, item->status.st_mode & ACCESSPERMS);
    copy_times(file->fd, &item->status);
    if (fsync(file->fd) != 0)
        return no_backup(error);
    if (atomic_file_publish(file, false))
        return CODEC_OK;
    if (errno != EEXIST)
        return no_backup(error);
    struct stat there;
    if (lstat(file->path, &there) == 0 && !same_file(&there, &item->status) &&
        has_same_contents(file->path, file->fd))
        return CODEC_OK;
    return codec_stop(error, CODEC_FAILED,
                      "is left as it is, since another file has its name in the backup folder");
}

enum codec_status output_back_up(const struct item *item, const char *path,
                                 struct codec_error *error)
{
    if (!make_folder_of(path))
        return no_backup(error);
    struct atomic_file file;
    const enum codec_status status =
        atomic_file_open(&file, path) ? back_up_through(&file, item, error) : no_backup(error);
    atomic_file_close(&file);
    if (status == CODEC_OK)
        flush_with_folders(path);
    return status;
}
