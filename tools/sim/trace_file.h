/* Reads a log file into a trace. */
#ifndef STRATA_SIM_TRACE_FILE_H
#define STRATA_SIM_TRACE_FILE_H

#include "base/buffer.h"
#include "tools/sim/trace.h"

enum read_result {
    READ_WHOLE,
    READ_PART, /* the file is damaged, and the trace holds what came before */
    READ_NOTHING,
};

/* Tells the user of bad lines and failures. Appends the format and the lines left out to `source`.
 * The caller frees the trace whatever the result. */
enum read_result trace_read_file(struct trace *trace, const char *path, struct buffer *source);

#endif
