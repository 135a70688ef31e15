#include "base/file.h"

#include "base/alloc.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    READ_CHUNK_BYTES = 64 * 1024
};

bool file_read_all(int fd, size_t limit_bytes, struct buffer *out)
{
    struct stat status;
    if (fstat(fd, &status) == 0 && (size_t)status.st_size <= limit_bytes)
        buffer_reserve(out, (size_t)status.st_size + READ_CHUNK_BYTES);
    for (size_t total = 0; total <= limit_bytes;) {
        const ssize_t count = read(fd, buffer_reserve(out, READ_CHUNK_BYTES), READ_CHUNK_BYTES);
        if (count < 0 && errno == EINTR)
            continue;
        if (count <= 0)
            return count == 0;
        buffer_commit(out, (size_t)count);
        total += (size_t)count;
    }
    errno = EFBIG;
    return false;
}

static bool close_after(int fd, bool succeeded)
{
    const int error = errno;
    const bool closed = close(fd) == 0;
    if (!succeeded)
        errno = error;
    return succeeded && closed;
}

bool file_read(const char *path, size_t limit_bytes, struct buffer *out)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    return fd >= 0 && close_after(fd, file_read_all(fd, limit_bytes, out));
}

bool file_write(const char *path, struct span contents)
{
    const int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    return fd >= 0 && close_after(fd, file_write_all(fd, contents));
}

/* Adds a read's or write's result to `done`; false if the transfer cannot go on. */
static bool advance(ssize_t count, size_t *done)
{
    if (count > 0)
        *done += (size_t)count;
    if (count == 0)
        errno = EIO;
    return count > 0 || errno == EINTR;
}

bool file_write_all(int fd, struct span contents)
{
    for (size_t done = 0; done < contents.size;)
        if (!advance(write(fd, contents.data + done, contents.size - done), &done))
            return false;
    return true;
}

bool file_read_at(int fd, void *data, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;)
        if (!advance(pread(fd, (uint8_t *)data + done, size - done, (off_t)(offset + done)), &done))
            return false;
    return true;
}

bool file_write_at(int fd, struct span contents, uint64_t offset)
{
    for (size_t done = 0; done < contents.size;) {
        const off_t position = (off_t)(offset + done);
        if (!advance(pwrite(fd, contents.data + done, contents.size - done, position), &done))
            return false;
    }
    return true;
}

bool file_make_directories(const char *path)
{
    char *prefix = xasprintf("%s/", path);
    int error = 0;
    for (char *slash = strchr(prefix + 1, '/'); slash && !error; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(prefix, 0777) != 0 && errno != EEXIST)
            error = errno;
        *slash = '/';
    }
    free(prefix);
    errno = error;
    return !error;
}

/* Permissions alone do not tell, least of all for root. */
bool file_can_create_in(const char *directory)
{
    char *path = xasprintf("%s/.strata-probe-XXXXXX", directory);
    const int fd = mkostemp(path, O_CLOEXEC);
    if (fd >= 0) {
        unlink(path);
        close(fd);
    }
    free(path);
    return fd >= 0;
}

bool file_takes_write(int fd, int wait_ms)
{
    return poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, wait_ms) > 0;
}
