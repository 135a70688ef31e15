/* What a worker gives up before it reads any input. For a process with one thread. */
#ifndef STRATA_MEDIA_WORKER_SANDBOX_H
#define STRATA_MEDIA_WORKER_SANDBOX_H

#include <stdint.h>

/* Ties the process's life to its parent's, limits its memory, and sets its `priority`: "normal",
 * "low" or "idle". It can then compute and use its open descriptors, but not open a file or a
 * socket, run a program or signal another process. Logs what the kernel refuses. */
void worker_sandbox_enter(uint64_t memory_bytes, const char *priority);
/* SIGPROF ends the process after this much more CPU time; 0 lifts the limit. */
void worker_sandbox_limit_cpu(int64_t limit_ms);

#endif
