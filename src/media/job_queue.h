/* One lane's waiting jobs, in the order in which they are to run, and what jobs cost and free. A
 * job's yield is the bytes that it is expected to save for each CPU second. The owner serialises
 * all calls. */
#ifndef STRATA_MEDIA_JOB_QUEUE_H
#define STRATA_MEDIA_JOB_QUEUE_H

#include "base/list.h"
#include "codecs/format.h"
#include "media/job.h"

struct job_queue {
    struct list jobs;
    size_t count;
    /* Fading sums. */
    struct job_record {
        double seconds; /* these two of the jobs that succeeded */
        double bytes;
        double all_seconds;
        double freed_bytes;
    } records[JOB_KIND_COUNT][FORMAT_ID_LIMIT];
};

/* `seconds_per_byte` is assumed until jobs have been timed. */
void job_queue_init(struct job_queue *queue, double seconds_per_byte);
/* Copies the job. Awaited jobs go first, in turn, and the others by their yield. */
void job_queue_add(struct job_queue *queue, const struct job *job);
/* False if it is empty. */
bool job_queue_take(struct job_queue *queue, struct job *job);
/* `output_bytes` is 0 if the job came to nothing. */
void job_queue_note(struct job_queue *queue, const struct job *job, double cpu_seconds,
                    uint64_t output_bytes);
/* The CPU time that such a job is expected to take. */
double job_queue_seconds_for(const struct job_queue *queue, const struct job *job);
/* The same for all that wait, or for the awaited ones among them. */
double job_queue_backlog_seconds(const struct job_queue *queue, bool only_awaited);
/* Of the job that would run last; 0 if there is none. */
double job_queue_last_yield(const struct job_queue *queue);

#endif
