/* How much CPU time a job is worth. The worker, which can count the input's pixels, declines
 * what it expects to take longer. docs/workers.md has the rule. A pure function. */
#ifndef STRATA_MEDIA_JOB_PRICE_H
#define STRATA_MEDIA_JOB_PRICE_H

#include "media/job.h"

struct cpu_supply {
    double seconds_per_gigabyte; /* the most that a saving may cost; 0 for any */
    double credit_share; /* of the most that its lane can save up; 1 if that has no budget */
    /* Of the photo job that would be put off, in bytes a second; 0 if those workers keep up. */
    double rival_yield;
};

/* For the job's order: no more than that has already, and 0 for no limit. */
double job_price_allowance(const struct job *job, const struct cpu_supply *supply);

#endif
