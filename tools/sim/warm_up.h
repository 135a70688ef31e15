/* The first part of a trace, which fills the cache but is not measured. */
#ifndef STRATA_SIM_WARM_UP_H
#define STRATA_SIM_WARM_UP_H

#include "tools/sim/trace.h"

/* At most one is above 0. */
struct warm_up {
    uint64_t requests;
    double percent;
    int64_t duration_ms;
};

/* Reads 100000, 10% or 2h. */
bool warm_up_parse(const char *text, struct warm_up *warm_up);
/* It may be all that the trace has, or more. */
uint64_t warm_up_requests(struct warm_up warm_up, const struct trace *trace);

#endif
