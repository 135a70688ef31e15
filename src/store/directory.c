#include "store/directory.h"

#include "base/alloc.h"
#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
    FORMAT_VERSION = 1,
    PURGE_NAME_SIZE = sizeof "purge-0123456789abcdef",
    LONGEST_PURGE_BYTES = 16 << 20,
    LOCK_WAIT_MS = 2000,
    LOCK_PAUSE_MS = 20,
};

static const char marker_name[] = "format";
static const char marker_draft_name[] = "format.strata-new";
static const char marker_start[] = "Strata cache format ";
static const char purge_start[] = "purge-";

struct directory {
    char *path;
    int fd;
    struct folders *folders;
    uint64_t block_bytes;
};

static bool refuse(const struct directory *directory, const char *problem, struct buffer *error)
{
    buffer_printf(error, "the cache directory %s %s", directory->path, problem);
    return false;
}

static bool refuse_for_errno(const struct directory *directory, const char *problem,
                             struct buffer *error)
{
    const int cause = errno;
    refuse(directory, problem, error);
    buffer_printf(error, ": %s", strerror(cause));
    return false;
}

static bool holds_nothing(const struct directory *directory)
{
    static const char *const harmless[] = {".", "..", "lost+found", marker_draft_name};
    DIR *listing = open_listing(directory->fd, ".");
    if (!listing)
        return false;
    bool empty = true;
    for (const struct dirent *item; empty && (item = readdir(listing));) {
        empty = false;
        for (size_t i = 0; i < ARRAY_LENGTH(harmless); i++)
            empty |= strcmp(item->d_name, harmless[i]) == 0;
    }
    closedir(listing);
    return empty;
}

static bool write_marker(const struct directory *directory)
{
    const int fd =
        openat(directory->fd, marker_draft_name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    if (fd < 0)
        return false;
    const bool written = dprintf(fd, "%s%d\n", marker_start, FORMAT_VERSION) > 0 && fsync(fd) == 0;
    close(fd);
    return written && renameat(directory->fd, marker_draft_name, directory->fd, marker_name) == 0;
}

/* 0 if the file is not ours. */
static unsigned long read_format(const struct directory *directory)
{
    char *path = directory_path(directory, marker_name);
    struct buffer marker = {0};
    unsigned long version = 0;
    if (file_read(path, BUFSIZ, &marker) &&
        strncmp(buffer_text(&marker), marker_start, strlen(marker_start)) == 0)
        version = strtoul(buffer_text(&marker) + strlen(marker_start), NULL, 10);
    buffer_free(&marker);
    free(path);
    return version;
}

/* If a proxy is killed while it starts a worker, that process holds the lock a moment longer. */
static bool take_lock(const struct directory *directory)
{
    for (int waited_ms = 0; flock(directory->fd, LOCK_EX | LOCK_NB) != 0;
         waited_ms += LOCK_PAUSE_MS) {
        if (errno != EWOULDBLOCK || waited_ms >= LOCK_WAIT_MS)
            return false;
        poll(NULL, 0, LOCK_PAUSE_MS);
    }
    return true;
}

static bool is_usable(const struct directory *directory, struct buffer *error)
{
    if (faccessat(directory->fd, ".", W_OK, AT_EACCESS) != 0)
        return refuse_for_errno(directory, "is not writable", error);
    const unsigned long version = read_format(directory);
    if (version > FORMAT_VERSION) {
        refuse(directory, "is from a newer Strata", error);
        buffer_printf(error, ": its format version is %lu, and this one reads up to %d", version,
                      FORMAT_VERSION);
        return false;
    }
    return version || holds_nothing(directory) ||
           refuse(directory,
                  "holds other files and no Strata format marker; give --cache-dir an empty "
                  "or new directory",
                  error);
}

static bool claim(const struct directory *directory, struct buffer *error)
{
    if (!take_lock(directory))
        return errno == EWOULDBLOCK ? refuse(directory, "is in use by another process", error)
                                    : refuse_for_errno(directory, "cannot be locked", error);
    return is_usable(directory, error) && (read_format(directory) || write_marker(directory) ||
                                           refuse_for_errno(directory, "is not writable", error));
}

/* The path itself or the nearest parent that exists, for the caller to free. */
static char *existing_part(const char *path)
{
    char *part = xasprintf("%s%s", path[0] == '/' ? "/." : "./", path);
    struct stat status;
    for (char *slash; lstat(part, &status) != 0 && errno == ENOENT && (slash = strrchr(part, '/'));)
        *slash = '\0';
    return part;
}

bool directory_check(const char *path, struct buffer *error)
{
    char *existing = existing_part(path);
    struct directory directory = {.path = xstrdup(path),
                                  .fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    bool sound;
    if (directory.fd < 0) {
        sound = (errno == ENOENT && file_can_create_in(existing)) ||
                refuse_for_errno(&directory, "cannot be created or opened", error);
    } else {
        sound =
            is_usable(&directory, error) &&
            (file_can_create_in(path) || refuse_for_errno(&directory, "is not writable", error));
        close(directory.fd);
    }
    free(directory.path);
    free(existing);
    return sound;
}

uint64_t directory_volume_bytes(const char *path)
{
    char *existing = existing_part(path);
    struct statvfs volume;
    const bool known = statvfs(existing, &volume) == 0;
    free(existing);
    return known ? (uint64_t)volume.f_blocks * volume.f_frsize : 0;
}

static bool open_folders(struct directory *directory, struct buffer *error)
{
    directory->folders = folders_open(directory->fd);
    if (!directory->folders)
        return refuse_for_errno(directory, "is not writable", error);
    struct statvfs volume;
    directory->block_bytes =
        fstatvfs(directory->fd, &volume) == 0 && volume.f_frsize ? volume.f_frsize : 4096;
    return true;
}

struct directory *directory_open(const char *path, struct buffer *error)
{
    struct directory *directory = xmalloc(sizeof *directory);
    directory->path = xstrdup(path);
    directory->folders = NULL;
    directory->fd =
        file_make_directories(path) ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (directory->fd < 0)
        refuse_for_errno(directory, "cannot be created or opened", error);
    else if (claim(directory, error) && open_folders(directory, error))
        return directory;
    directory_close(directory);
    return NULL;
}

void directory_close(struct directory *directory)
{
    folders_close(directory->folders);
    if (directory->fd >= 0)
        close(directory->fd);
    free(directory->path);
    free(directory);
}

char *directory_path(const struct directory *directory, const char *name)
{
    return xasprintf("%s/%s", directory->path, name);
}

struct folders *directory_folders(const struct directory *directory)
{
    return directory->folders;
}

struct volume directory_volume(const struct directory *directory)
{
    struct statvfs volume;
    if (fstatvfs(directory->fd, &volume) != 0)
        return (struct volume){0};
    return (struct volume){.bytes = (uint64_t)volume.f_blocks * volume.f_frsize,
                           .free_bytes = (uint64_t)volume.f_bavail * volume.f_frsize,
                           .files = volume.f_files,
                           .free_files = volume.f_favail};
}

uint64_t directory_blocks_for(const struct directory *directory, uint64_t bytes)
{
    return (bytes + directory->block_bytes - 1) / directory->block_bytes * directory->block_bytes;
}

uint64_t directory_folder_bytes(const struct directory *directory)
{
    return real_bytes(directory->fd, ".") + real_bytes(directory->fd, marker_name) +
           folders_bytes(directory->folders);
}

uint64_t directory_file_bytes(const struct directory *directory, const char *name)
{
    return real_bytes(directory->fd, name);
}

uint64_t directory_overhead_bytes(const struct directory *directory)
{
    DIR *listing = open_listing(directory->fd, ".");
    if (!listing)
        return 0;
    uint64_t bytes = 0;
    for (const struct dirent *item; (item = readdir(listing));)
        bytes += strcmp(item->d_name, "..") != 0 ? real_bytes(directory->fd, item->d_name) : 0;
    closedir(listing);
    return bytes;
}

static const char *purge_name(uint64_t serial, char name[PURGE_NAME_SIZE])
{
    snprintf(name, PURGE_NAME_SIZE, "%s%016" PRIx64, purge_start, serial);
    return name;
}

/* The NUL shows that the record is whole. */
bool directory_record_purge(const struct directory *directory, uint64_t serial, const char *prefix)
{
    char name[PURGE_NAME_SIZE];
    const int fd = openat(directory->fd, purge_name(serial, name),
                          O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return false;
    const bool written =
        file_write_all(fd, (struct span){(const uint8_t *)prefix, strlen(prefix) + 1});
    return close(fd) == 0 && written;
}

void directory_forget_purge(const struct directory *directory, uint64_t serial)
{
    char name[PURGE_NAME_SIZE];
    unlinkat(directory->fd, purge_name(serial, name), 0);
}

void directory_each_purge(const struct directory *directory,
                          void (*visit)(void *context, uint64_t serial, const char *prefix),
                          void *context)
{
    DIR *listing = open_listing(directory->fd, ".");
    if (!listing)
        return;
    for (const struct dirent *item; (item = readdir(listing));) {
        const uint64_t serial = strncmp(item->d_name, purge_start, strlen(purge_start)) == 0
                                    ? serial_from_name(item->d_name + strlen(purge_start))
                                    : 0;
        char *path = directory_path(directory, item->d_name);
        struct buffer record = {0};
        if (serial && file_read(path, LONGEST_PURGE_BYTES, &record) && record.size &&
            !record.data[record.size - 1])
            visit(context, serial, buffer_text(&record));
        else if (serial)
            directory_forget_purge(directory, serial);
        buffer_free(&record);
        free(path);
    }
    closedir(listing);
}
