/* What became of each file, and the totals. The caller serialises calls. */
#ifndef STRATA_RECODE_TOOL_SUMMARY_H
#define STRATA_RECODE_TOOL_SUMMARY_H

#include "tools/recode-tool/outcome.h"
#include "tools/recode-tool/request.h"
#include "tools/recode-tool/sample.h"
#include "tools/recode-tool/walk.h"

struct reason_count {
    struct codec_error reason;
    size_t files;
};

struct lowest {
    double value;
    const char *path; /* borrowed from an item; NULL if nothing was measured */
};

/* Empty when zeroed. */
struct summary {
    size_t recoded;
    size_t clips;   /* among those */
    size_t earlier; /* recoded by an earlier run */
    size_t left_out_files;
    size_t left_out_folders;
    size_t skipped;
    size_t stripped; /* among those */
    size_t failed;
    uint64_t old_bytes;
    uint64_t new_bytes;
    struct sample shares; /* of each recoded file's bytes that are left */
    struct lowest lowest_ssim;
    struct lowest lowest_score;
    struct reason_count *reasons;
    size_t reason_count;
};

/* Counts the file, and prints a line if it failed, if it is skipped media, or if `verbose`. */
void summary_add(struct summary *summary, const struct item *item, const struct outcome *outcome,
                 bool verbose);
void summary_print(struct summary *summary, const struct request *request);
void summary_free(struct summary *summary);

#endif
