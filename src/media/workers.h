/* The pool of worker processes that does all decoding and encoding. A worker has limits on memory
 * and time, low priority and no network, and dies with the proxy. One that crashes or hangs costs
 * its job and is replaced. Workers start when first needed. */
#ifndef STRATA_MEDIA_WORKERS_H
#define STRATA_MEDIA_WORKERS_H

#include "base/report.h"
#include "media/job.h"
#include "media/worker_settings.h"

struct workers;

/* `program` is the worker's path, or NULL for ../libexec/strata/strata-worker beside the running
 * program. Logs the cause and returns NULL if it is not there. */
struct workers *workers_start(const struct worker_settings *settings, const char *program);
/* Whether the usual worker program is there; logs the cause if not. */
bool workers_check(void);
/* Copies the job and takes over its descriptor, which it closes even when it returns false. Any
 * thread; never blocks and never calls done() itself. False, and done() will not run, when the
 * lane's queue is full, the video budget is spent or the pool is stopping. */
bool workers_submit(struct workers *pool, const struct job *job);
/* Whether workers_submit() would accept a job just now. Any thread. */
bool workers_have_room(struct workers *pool, enum worker_lane lane);
/* Whether video has used its share of the CPU for now. Any thread. */
bool workers_video_is_spent(struct workers *pool);
/* An estimate of how soon such a job would be done if awaited, from recent ones of its lane, kind
 * and format. Infinite if it would be refused. Any thread. */
double workers_delay_seconds(struct workers *pool, const struct job *job);
/* Jobs accepted whose done() has not returned. Any thread. */
size_t workers_pending(struct workers *pool);
/* Everything but pending_jobs, which the caller takes from workers_pending(). Any thread. */
void workers_report(struct workers *pool, struct report *report);
/* Ends the workers and returns when every accepted job's done() has. Later jobs are refused. */
void workers_stop(struct workers *pool);
/* Stops the pool if need be. No other thread may still use it. NULL is allowed. */
void workers_free(struct workers *pool);

#endif
