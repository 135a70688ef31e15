#include "media/job_queue.h"

#include "base/alloc.h"

#include <stdlib.h>

/* The assumed speed weighs as much as jobs of this size. */
static const double ASSUMED_BYTES = 1e6;
static const double ASSUMED_SAVING = 0.5;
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
    const double seconds = seconds_per_byte * ASSUMED_BYTES;
    for (size_t kind = 0; kind < JOB_KIND_COUNT; kind++)
        for (size_t format = 0; format < FORMAT_ID_LIMIT; format++)
            queue->records[kind][format] = (struct job_record){seconds, ASSUMED_BYTES, seconds,
                                                               ASSUMED_SAVING * ASSUMED_BYTES};
}

/* What a job frees and what it costs both grow with its input, so the length does not matter. */
static double yield_of(const struct job_queue *queue, const struct job *job)
{
    const struct job_record *record = &queue->records[job->order.kind][job->format_id];
    return job->references * record->freed_bytes / record->all_seconds;
}

static bool goes_before(const struct job_queue *queue, const struct job *job,
                        const struct job *other)
{
    return !other->is_awaited && (job->is_awaited || yield_of(queue, job) > yield_of(queue, other));
}

void job_queue_add(struct job_queue *queue, const struct job *job)
{
    struct queued_job *queued = xmalloc(sizeof *queued);
    queued->job = *job;
    struct list *after = queue->jobs.previous;
    while (after != &queue->jobs && goes_before(queue, job, job_of(after)))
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

void job_queue_note(struct job_queue *queue, const struct job *job, double cpu_seconds,
                    uint64_t output_bytes)
{
    struct job_record *record = &queue->records[job->order.kind][job->format_id];
    const bool has_freed = output_bytes && output_bytes < job->input_length;
    record->all_seconds = FADING * record->all_seconds + cpu_seconds;
    record->freed_bytes =
        FADING * record->freed_bytes + (has_freed ? (double)(job->input_length - output_bytes) : 0);
    if (output_bytes) {
        record->seconds = FADING * record->seconds + cpu_seconds;
        record->bytes = FADING * record->bytes + (double)job->input_length;
    }
}

double job_queue_seconds_for(const struct job_queue *queue, const struct job *job)
{
    const struct job_record *record = &queue->records[job->order.kind][job->format_id];
    return record->seconds / record->bytes * (double)job->input_length;
}

double job_queue_backlog_seconds(const struct job_queue *queue, bool only_awaited)
{
    double seconds = 0;
    for (const struct list *node = queue->jobs.next;
         node != &queue->jobs && (!only_awaited || job_of(node)->is_awaited); node = node->next)
        seconds += job_queue_seconds_for(queue, job_of(node));
    return seconds;
}

double job_queue_last_yield(const struct job_queue *queue)
{
    return queue->count ? yield_of(queue, job_of(queue->jobs.previous)) : 0;
}
