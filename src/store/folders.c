#include "store/folders.h"

#include "base/alloc.h"
#include "base/blocking.h"
#include "base/buffer.h"
#include "base/descriptors.h"
#include "base/page_cache.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    FOLDER_COUNT = 4,
    SERIAL_DIGITS = 16,
    PATH_SIZE = sizeof "objects-0.old/" + SERIAL_DIGITS,
    SECTOR_BYTES = 512,
    /* A name takes about 40 bytes in a folder that has only grown. */
    WASTEFUL_BYTES_PER_FILE = 100,
    SMALL_FOLDER_BYTES = 16384,
};

/* While a folder is being shrunk, a file may still be in the old one. */
static const char *const names[FOLDER_COUNT] = {"objects-0", "objects-1", "objects-2", "objects-3"};
static const char *const old_names[FOLDER_COUNT] = {"objects-0.old", "objects-1.old",
                                                    "objects-2.old", "objects-3.old"};

struct folders {
    int top_fd;
    pthread_mutex_t moving;            /* keeps a listing from missing the files that move */
    uint64_t most_files[FOLDER_COUNT]; /* in all, since that folder was last shrunk */
};

DIR *open_listing(int folder_fd, const char *name)
{
    const int fd = openat(folder_fd, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return fd < 0 ? NULL : fdopendir(fd);
}

uint64_t serial_from_name(const char *name)
{
    const uint64_t serial = strtoull(name, NULL, 16);
    return strspn(name, "0123456789abcdef") == SERIAL_DIGITS && !name[SERIAL_DIGITS] &&
                   serial < INT64_MAX / 2
               ? serial
               : 0;
}

uint64_t real_bytes(int folder_fd, const char *name)
{
    struct stat status;
    return fstatat(folder_fd, name, &status, 0) == 0 ? (uint64_t)status.st_blocks * SECTOR_BYTES
                                                     : 0;
}

/* Moves all that the old folder holds, other people's files too. False if nothing moved. */
static bool move_files(const struct folders *folders, size_t folder)
{
    DIR *listing = open_listing(folders->top_fd, old_names[folder]);
    const int new_fd = openat(folders->top_fd, names[folder], O_PATH | O_DIRECTORY | O_CLOEXEC);
    bool has_moved = false;
    for (const struct dirent *item; listing && (item = readdir(listing));)
        has_moved |=
            renameat2(dirfd(listing), item->d_name, new_fd, item->d_name, RENAME_NOREPLACE) == 0;
    if (listing)
        closedir(listing);
    if (new_fd >= 0)
        close(new_fd);
    return has_moved;
}

static void remove_old_folder(const struct folders *folders, size_t folder)
{
    while (unlinkat(folders->top_fd, old_names[folder], AT_REMOVEDIR) != 0 && errno == ENOTEMPTY &&
           move_files(folders, folder))
        continue;
}

struct folders *folders_open(int top_fd)
{
    for (size_t i = 0; i < FOLDER_COUNT; i++)
        if ((mkdirat(top_fd, names[i], 0700) != 0 && errno != EEXIST) ||
            faccessat(top_fd, names[i], R_OK | X_OK, AT_EACCESS) != 0)
            return NULL;
    struct folders *folders = xmalloc(sizeof *folders);
    folders->top_fd = top_fd;
    pthread_mutex_init(&folders->moving, NULL);
    for (size_t i = 0; i < FOLDER_COUNT; i++) {
        folders->most_files[i] = UINT64_MAX;
        remove_old_folder(folders, i);
    }
    return folders;
}

void folders_close(struct folders *folders)
{
    if (folders)
        pthread_mutex_destroy(&folders->moving);
    free(folders);
}

/* A file moves only from the old folder to the new, but the two may change places between one look
 * and the next. So the places to look in are, in turn: new, old, new. */
enum {
    LOOK_COUNT = 3
};

static const char *path_of(uint64_t serial, int look, char path[PATH_SIZE])
{
    char *digits = stpcpy(path, (look == 1 ? old_names : names)[serial % FOLDER_COUNT]);
    *digits++ = '/';
    digits[SERIAL_DIGITS] = '\0';
    for (size_t i = SERIAL_DIGITS; i > 0; serial >>= 4)
        digits[--i] = "0123456789abcdef"[serial & 0xf];
    return path;
}

static int open_path(int top_fd, const char *path, int flags)
{
    return flags & O_CREAT || blocking_is_allowed() ? openat(top_fd, path, flags, 0600)
                                                    : page_cache_open(top_fd, path, flags);
}

int folders_open_file(const struct folders *folders, uint64_t serial, int flags)
{
    char path[PATH_SIZE];
    flags |= O_CLOEXEC | O_NOFOLLOW;
    for (int look = 0;; look++) {
        /* Noting the time of a read would make it a write. Only a file's owner may skip that. */
        int fd = open_path(folders->top_fd, path_of(serial, look, path), flags | O_NOATIME);
        if (fd < 0 && errno == EPERM)
            fd = open_path(folders->top_fd, path, flags);
        if (fd >= 0 || errno != ENOENT || look == LOOK_COUNT - 1)
            return fd;
    }
}

void folders_remove_file(const struct folders *folders, uint64_t serial)
{
    char path[PATH_SIZE];
    for (int look = 0; look < LOOK_COUNT; look++)
        if (unlinkat(folders->top_fd, path_of(serial, look, path), 0) == 0 || errno != ENOENT)
            return;
}

static int compare_serials(const void *a, const void *b)
{
    const uint64_t first = *(const uint64_t *)a;
    const uint64_t second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

static void list_folder(int top_fd, const char *name, size_t folder, struct buffer *serials)
{
    DIR *listing;
    while (!(listing = open_listing(top_fd, name)) && descriptors_await(errno))
        continue;
    if (!listing)
        return;
    for (const struct dirent *item; (item = readdir(listing));) {
        const uint64_t serial = serial_from_name(item->d_name);
        if (serial && serial % FOLDER_COUNT == folder)
            buffer_append(serials, &serial, sizeof serial);
    }
    closedir(listing);
}

uint64_t *folders_list_files(struct folders *folders, size_t *count)
{
    struct buffer found = {0};
    pthread_mutex_lock(&folders->moving);
    for (size_t i = 0; i < FOLDER_COUNT; i++) {
        list_folder(folders->top_fd, names[i], i, &found);
        list_folder(folders->top_fd, old_names[i], i, &found);
    }
    pthread_mutex_unlock(&folders->moving);
    *count = found.size / sizeof(uint64_t);
    void *serials = buffer_take_text(&found);
    qsort(serials, *count, sizeof(uint64_t), compare_serials);
    return serials;
}

uint64_t folders_bytes(const struct folders *folders)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < FOLDER_COUNT; i++)
        bytes += real_bytes(folders->top_fd, names[i]);
    return bytes;
}

/* A link or a mount in a folder's place is the operator's, and stays. */
static bool is_ours_to_replace(const struct folders *folders, size_t folder)
{
    struct stat top;
    struct stat status;
    return fstat(folders->top_fd, &top) == 0 &&
           fstatat(folders->top_fd, names[folder], &status, AT_SYMLINK_NOFOLLOW) == 0 &&
           S_ISDIR(status.st_mode) && status.st_dev == top.st_dev;
}

void folders_shrink(struct folders *folders, uint64_t file_count)
{
    const int top_fd = folders->top_fd;
    const uint64_t allowed =
        SMALL_FOLDER_BYTES + file_count / FOLDER_COUNT * WASTEFUL_BYTES_PER_FILE;
    for (size_t i = 0; i < FOLDER_COUNT; i++) {
        if (folders->most_files[i] < file_count)
            folders->most_files[i] = file_count;
        if (file_count >= folders->most_files[i] / 2 || real_bytes(top_fd, names[i]) <= allowed ||
            !is_ours_to_replace(folders, i))
            continue;
        folders->most_files[i] = file_count;
        pthread_mutex_lock(&folders->moving);
        if (mkdirat(top_fd, old_names[i], 0700) == 0)
            renameat2(top_fd, old_names[i], top_fd, names[i], RENAME_EXCHANGE);
        remove_old_folder(folders, i);
        pthread_mutex_unlock(&folders->moving);
    }
}
