/* libCacheSim's binary traces: oracleGeneral, and versions 1 to 8 of lcs. */
#ifndef STRATA_SIM_LOGS_BINARY_TRACE_H
#define STRATA_SIM_LOGS_BINARY_TRACE_H

#include "tools/sim/input/source.h"
#include "tools/sim/trace.h"

struct binary_trace {
    const char *format; /* static */
    const char *error;  /* static; NULL unless reading stopped early */
    size_t record_bytes;
    size_t size_bytes; /* of the size in a record */
    char name[24];
};

/* False, with nothing skipped, if the source is no such trace. */
bool binary_trace_start(struct binary_trace *trace, struct source *source);
/* False at the end. The record borrows from `trace` until the next call; its size may be 0. */
bool binary_trace_next(struct binary_trace *trace, struct source *source, struct record *record);

#endif
