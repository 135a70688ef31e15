#include "media/job_price.h"

#include "codecs/worthwhile.h"

#include <math.h>

static const double GIGABYTE = 1 << 30;
/* Below this the price rises without bound, so that the last seconds go to the best jobs. */
static const double SCARCE_CREDIT_SHARE = 0.5;

static double least_yield(enum job_terms terms, const struct cpu_supply *supply)
{
    if (terms == TERMS_ALWAYS || supply->seconds_per_gigabyte <= 0)
        return 0;
    const double scarcity = SCARCE_CREDIT_SHARE / fmax(supply->credit_share, 1e-6);
    const double factor = scarcity > 1 ? scarcity : terms == TERMS_IF_IT_PAYS;
    return fmax(factor * GIGABYTE / supply->seconds_per_gigabyte, supply->rival_yield);
}

double job_price_allowance(const struct job *job, const struct cpu_supply *supply)
{
    const double own = job->order.allowance_seconds;
    const double yield = least_yield(job->terms, supply);
    if (yield <= 0)
        return own;
    const double saved =
        WORTHWHILE_REENCODE_SAVING * (double)job->input_length * fmax(job->references, 1);
    return own > 0 ? fmin(own, saved / yield) : saved / yield;
}
