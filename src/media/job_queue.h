/* One lane's waiting jobs, in the order in which they are to run, and how long jobs take. The owner
 * serialises all calls. */
#ifndef STRATA_MEDIA_JOB_QUEUE_H
#define STRATA_MEDIA_JOB_QUEUE_H

#include "base/list.h"
#include "media/job.h"

struct job_queue {
    struct list jobs;
    size_t count;
    /* Fading sums over the jobs that succeeded. */
    struct job_speed {
        double seconds;
        double bytes;
    } speeds[JOB_KIND_COUNT];
};

/* `seconds_per_byte` is assumed until jobs have been timed. */
void job_queue_init(struct job_queue *queue, double seconds_per_byte);
/* Copies the job. */
void job_queue_add(struct job_queue *queue, const struct job *job);
/* False if it is empty. */
bool job_queue_take(struct job_queue *queue, struct job *job);
void job_queue_note_time(struct job_queue *queue, const struct job *job, double cpu_seconds);
/* How soon an awaited job would be done, if `workers` shared those before it. */
double job_queue_delay_seconds(const struct job_queue *queue, unsigned workers, enum job_kind kind,
                               uint64_t input_bytes);

#endif
