/* Seeded workloads of independent requests whose popularity follows Zipf's law. */
#ifndef STRATA_SIM_ZIPF_H
#define STRATA_SIM_ZIPF_H

#include "tools/sim/trace.h"

struct zipf_settings {
    double alpha;
    unsigned objects;
    unsigned requests;
    double jpeg_share; /* of the objects */
};

/* Sizes are log-normal, and unrelated to popularity. */
void zipf_generate(struct trace *trace, const struct zipf_settings *settings, unsigned seed);

#endif
