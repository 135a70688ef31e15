/* What all of the proxy's jobs share: their lane, their input and their record. Any thread. */
#ifndef STRATA_PROXY_RECODING_JOB_INPUT_H
#define STRATA_PROXY_RECODING_JOB_INPUT_H

#include "proxy/services/services.h"

static inline enum worker_lane job_lane(const struct format *format, bool is_for_client)
{
    return format_is_streamed(format) ? LANE_VIDEO : is_for_client ? LANE_AWAITED : LANE_BACKGROUND;
}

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

static inline void job_record_time(const struct services *services, const struct job_result *result)
{
    if (!result->cancelled)
        traffic_record_recode_time(services->traffic, (int64_t)(result->cpu_seconds * 1e6));
}

#endif
