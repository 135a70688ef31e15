/* The settings of the worker pool. */
#ifndef STRATA_MEDIA_WORKER_SETTINGS_H
#define STRATA_MEDIA_WORKER_SETTINGS_H

#include "config/option_types.h"

struct worker_settings {
    unsigned count; /* in each of the two picture lanes; 0 is one for each core */
    unsigned queue_length;
    uint64_t memory_bytes;
    int64_t picture_time_ms; /* CPU time for one job */
    int64_t video_time_ms;
    double video_share; /* of one core, over time */
    double recode_cost; /* CPU seconds for a gigabyte saved */
    bool low_priority;
    bool starts_one; /* before there is a job */
};

/* The rows that fill a struct worker_settings. */
extern const struct option_row worker_option_rows[];

#endif
