#include "media/job_queue.h"

#include "base/alloc.h"

#include <stdlib.h>

/* The assumed speed weighs as much as jobs of this size. */
static const double ASSUMED_BYTES = 1e6;
static const double FADING = 0.95;

struct queued_job {
    struct list node;
    struct job job;
};

static struct job *job_of(const struct list *node)
{
    return &CONTAINER_OF(node, struct queued_job, node)->job;
}

void job_queue_init(struct job_queue *queue, double seconds_per_byte)
{
    list_init(&queue->jobs);
    queue->count = 0;
    for (size_t kind = 0; kind < JOB_KIND_COUNT; kind++)
        queue->speeds[kind] = (struct job_speed){seconds_per_byte * ASSUMED_BYTES, ASSUMED_BYTES};
}

static bool goes_before(const struct job *job, const struct job *other)
{
    return !other->is_awaited && (job->is_awaited || job->priority > other->priority);
}

void job_queue_add(struct job_queue *queue, const struct job *job)
{
    struct queued_job *queued = xmalloc(sizeof *queued);
    queued->job = *job;
    struct list *after = queue->jobs.previous;
    while (after != &queue->jobs && goes_before(job, job_of(after)))
        after = after->previous;
    list_push_front(after, &queued->node);
    queue->count++;
}

bool job_queue_take(struct job_queue *queue, struct job *job)
{
    struct list *node = list_pop_front(&queue->jobs);
    if (!node)
        return false;
    queue->count--;
    *job = *job_of(node);
    free(CONTAINER_OF(node, struct queued_job, node));
    return true;
}

void job_queue_note_time(struct job_queue *queue, const struct job *job, double cpu_seconds)
{
    struct job_speed *speed = &queue->speeds[job->order.kind];
    speed->seconds = FADING * speed->seconds + cpu_seconds;
    speed->bytes = FADING * speed->bytes + (double)job->input_length;
}

static double seconds_for(const struct job_queue *queue, enum job_kind kind, uint64_t bytes)
{
    return queue->speeds[kind].seconds / queue->speeds[kind].bytes * (double)bytes;
}

double job_queue_delay_seconds(const struct job_queue *queue, unsigned workers, enum job_kind kind,
                               uint64_t input_bytes)
{
    double before = 0;
    for (const struct list *node = queue->jobs.next;
         node != &queue->jobs && job_of(node)->is_awaited; node = node->next)
        before += seconds_for(queue, job_of(node)->order.kind, job_of(node)->input_length);
    return before / workers + seconds_for(queue, kind, input_bytes);
}
