/* Using a file only as far as the kernel has it in memory, so that the call does not wait for the
 * disk. Where the kernel or the file system cannot tell, these act as the ordinary calls do, and
 * may wait. Any thread. */
#ifndef STRATA_BASE_PAGE_CACHE_H
#define STRATA_BASE_PAGE_CACHE_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/uio.h>

/* As openat() with O_NONBLOCK and preadv(), but they fail with EAGAIN where those would wait. A
 * read may also stop short. */
int page_cache_open(int folder_fd, const char *path, int flags);
ssize_t page_cache_read(int fd, const struct iovec *parts, int count, uint64_t offset);
/* Whether all those bytes are in memory. The file must be ours to write. */
bool page_cache_holds(int fd, uint64_t offset, uint64_t size);

#endif
