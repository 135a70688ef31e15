/* The files that --csv, --json and --html name. "-" is standard output. */
#ifndef STRATA_RECODE_TOOL_RESULTS_H
#define STRATA_RECODE_TOOL_RESULTS_H

#include "tools/recode-tool/request.h"

/* Call it before the work. Returns zero, or an exit status after a message. If a result takes
 * standard output, later messages go to standard error. */
int results_prepare(const struct request *request);
/* Writes `text` unless `path` is NULL, and frees it. False after a message. */
bool results_write(const char *path, struct buffer *text);

#endif
