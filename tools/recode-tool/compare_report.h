/* What `compare` found, and the forms in which it is given. */
#ifndef STRATA_RECODE_TOOL_COMPARE_REPORT_H
#define STRATA_RECODE_TOOL_COMPARE_REPORT_H

#include "tools/recode-tool/pair_measures.h"
#include "tools/recode-tool/pairing.h"
#include "tools/recode-tool/request.h"

struct compared {
    const struct item *original;
    struct pairing pairing;
    enum codec_status status; /* declined if it is no media */
    struct codec_error error;
    bool is_measured; /* it may yet have failed, by missing a floor */
    bool is_identical;
    struct pair_measures measures;
};

/* A line for people, unless it is no media. */
void compare_report_print(const struct compared *file);
/* Prints the totals and writes the request's results. False, after a message, if one cannot be
 * written or nothing was measured. */
bool compare_report_finish(const struct request *request, const struct compared *files,
                           size_t count);

#endif
