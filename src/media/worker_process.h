/* The proxy's end of one worker process. One thread owns it, and the worker dies if that thread
 * ends. The thread must have SIGPIPE blocked. */
#ifndef STRATA_MEDIA_WORKER_PROCESS_H
#define STRATA_MEDIA_WORKER_PROCESS_H

#include "media/job.h"
#include "media/worker_settings.h"

#include <sys/types.h>

struct worker_process {
    /* Set by the owner. */
    const char *program;
    const char *priority; /* "normal", "low" or "idle" */
    uint64_t memory_bytes;
    int64_t cpu_limit_ms;
    int stop_fd; /* a job is given up when this becomes readable */

    pid_t pid; /* 0 when none runs */
    int socket;
};

/* False, with the cause logged, if it cannot start. Does nothing if one runs already. */
bool worker_process_start(struct worker_process *process);
/* True, once, if the worker has died while it had no job. */
bool worker_process_found_dead(struct worker_process *process);
/* Runs the job, starting a worker if need be, and fills `result` and the empty `output` whatever
 * happens. Returns true if a worker died of it. */
bool worker_process_run(struct worker_process *process, const struct job *job,
                        struct job_result *result, struct buffer *output);
void worker_process_end(struct worker_process *process);

#endif
