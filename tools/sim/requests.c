#include "tools/sim/requests.h"

#include "base/alloc.h"
#include "tools/sim/messages.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    BLOCK_BYTES = REQUESTS_PER_BLOCK * sizeof(struct trace_request)
};

/* /tmp is often in memory. */
static const char *temporary_folder(void)
{
    const char *named = getenv("TMPDIR");
    return named && *named ? named : access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

static _Noreturn void fail(void)
{
    complain("cannot keep the requests in %s: %s; they take %zu bytes each, and TMPDIR names "
             "another folder",
             temporary_folder(), strerror(errno), sizeof(struct trace_request));
    _exit(EXIT_FAILURE);
}

static void open_file(struct requests *requests)
{
    char *path = xasprintf("%s/strata-sim-XXXXXX", temporary_folder());
    requests->fd = mkostemp(path, O_CLOEXEC);
    if (requests->fd < 0 || unlink(path) != 0)
        fail();
    free(path);
    requests->loaded = xmalloc(BLOCK_BYTES);
}

static void transfer(int fd, struct trace_request *items, size_t first, bool writes)
{
    for (size_t done = 0; done < BLOCK_BYTES;) {
        char *at = (char *)items + done;
        const off_t offset = (off_t)first * (off_t)sizeof *items + (off_t)done;
        const ssize_t count = writes ? pwrite(fd, at, BLOCK_BYTES - done, offset)
                                     : pread(fd, at, BLOCK_BYTES - done, offset);
        if (count == 0)
            errno = EIO;
        if (count <= 0)
            fail();
        done += (size_t)count;
    }
}

void requests_add(struct requests *requests, struct trace_request request)
{
    const size_t place = requests->count % REQUESTS_PER_BLOCK;
    if (!requests->count) {
        requests->latest = xmalloc(BLOCK_BYTES);
    } else if (!place) {
        if (!requests->loaded)
            open_file(requests);
        transfer(requests->fd, requests->latest, requests->count - REQUESTS_PER_BLOCK, true);
    }
    requests->latest[place] = request;
    requests->count++;
}

size_t requests_block_count(const struct requests *requests)
{
    return (requests->count + REQUESTS_PER_BLOCK - 1) / REQUESTS_PER_BLOCK;
}

struct request_block requests_load(const struct requests *requests, size_t block_number)
{
    const size_t first = block_number * REQUESTS_PER_BLOCK;
    if (block_number + 1 == requests_block_count(requests))
        return (struct request_block){requests->latest, first, requests->count - first};
    transfer(requests->fd, requests->loaded, first, false);
    return (struct request_block){requests->loaded, first, REQUESTS_PER_BLOCK};
}

void requests_store(struct requests *requests, struct request_block block)
{
    if (block.items != requests->latest)
        transfer(requests->fd, block.items, block.first, true);
}

void requests_free(struct requests *requests)
{
    if (requests->loaded)
        close(requests->fd);
    free(requests->latest);
    free(requests->loaded);
    *requests = (struct requests){0};
}
