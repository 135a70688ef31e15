/* Hands a cached body to the workers. Any thread. */
#ifndef STRATA_PROXY_RECODING_JOB_INPUT_H
#define STRATA_PROXY_RECODING_JOB_INPUT_H

#include "media/workers.h"
#include "store/object.h"

/* Sets the job's input and submits it. False, and done() will not run, if it is not taken. */
static inline bool job_submit_with_input(struct workers *workers, struct job *job,
                                         const struct body *input)
{
    if (!workers_have_room(workers, job->lane))
        return false;
    job->input_fd = body_open(input, &job->input_offset);
    job->input_length = input->size;
    return job->input_fd >= 0 && workers_submit(workers, job);
}

#endif
