/* What the pool and a worker say to each other over a stream socket: a request and the input, then
 * a reply and the output. Both come from one build, so structures travel as they are. The worker
 * never holds a descriptor of the cache's files. */
#ifndef STRATA_MEDIA_WORKER_PROTOCOL_H
#define STRATA_MEDIA_WORKER_PROTOCOL_H

#include "base/hash.h"
#include "media/job.h"

enum {
    WORKER_SOCKET_FD = 3,
    /* A worker reuses this much memory from job to job, which saves faulting it in each time. */
    WORKER_KEPT_MEMORY_BYTES = 32 << 20,
};

struct worker_request {
    /* First, so that a worker from a later upgrade can tell that it is not understood. */
    uint64_t version;
    struct job_order order;
    uint64_t input_bytes;
    int64_t cpu_limit_ms;
};

struct worker_reply {
    struct job_result result;
    uint64_t output_bytes;
};

/* Changes with the release and with the size of either message. */
static inline uint64_t worker_protocol_version(void)
{
    return hash_text(STRATA_VERSION) + sizeof(struct worker_request) +
           (sizeof(struct worker_reply) << 16);
}

#endif
