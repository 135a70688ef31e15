#include "base/page_cache.h"

#include "base/blocking.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    PAGES_PER_QUESTION = 4096
};

int page_cache_open(int folder_fd, const char *path, int flags)
{
    static atomic_bool is_unsupported;
    if (!is_unsupported) {
        struct open_how how = {.flags = (unsigned)flags | O_NONBLOCK, .resolve = RESOLVE_CACHED};
        const int fd = (int)syscall(SYS_openat2, folder_fd, path, &how, sizeof how);
        /* A sandbox that does not know the call may answer EPERM. */
        if (fd >= 0 || (errno != ENOSYS && errno != EINVAL && errno != EPERM))
            return fd;
        is_unsupported = errno != EPERM;
    }
    const bool before = blocking_allow(true);
    const int fd = openat(folder_fd, path, flags);
    blocking_allow(before);
    return fd;
}

ssize_t page_cache_read(int fd, const struct iovec *parts, int count, uint64_t offset)
{
    const ssize_t size = preadv2(fd, parts, count, (off_t)offset, RWF_NOWAIT);
    return size < 0 && errno == EOPNOTSUPP ? preadv2(fd, parts, count, (off_t)offset, 0) : size;
}

static bool holds_pages(int fd, uint64_t offset, size_t count, size_t page_bytes)
{
    unsigned char states[PAGES_PER_QUESTION];
    void *mapping = mmap(NULL, count * page_bytes, PROT_READ, MAP_SHARED, fd, (off_t)offset);
    if (mapping == MAP_FAILED)
        return true;
    const bool is_known = mincore(mapping, count * page_bytes, states) == 0;
    munmap(mapping, count * page_bytes);
    for (size_t i = 0; is_known && i < count; i++)
        if (!(states[i] & 1))
            return false;
    return true;
}

bool page_cache_holds(int fd, uint64_t offset, uint64_t size)
{
    const size_t page_bytes = (size_t)sysconf(_SC_PAGESIZE);
    const uint64_t end = (offset + size + page_bytes - 1) / page_bytes;
    for (uint64_t page = offset / page_bytes; page < end; page += PAGES_PER_QUESTION) {
        const size_t count = end - page < PAGES_PER_QUESTION ? end - page : PAGES_PER_QUESTION;
        if (!holds_pages(fd, page * page_bytes, count, page_bytes))
            return false;
    }
    return true;
}
