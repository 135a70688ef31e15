/* What became of each file, and the totals. The caller serialises calls. */
#ifndef STRATA_RECODE_TOOL_SUMMARY_H
#define STRATA_RECODE_TOOL_SUMMARY_H

#include "codecs/format.h"
#include "tools/recode-tool/walk.h"

struct outcome {
    enum codec_status status;
    struct codec_error error;
    bool is_media;
    const struct format *format; /* the input's, for CODEC_OK */
    bool stripped;               /* it was skipped, but lost its metadata */
    uint64_t new_bytes;          /* for CODEC_OK, or if it was stripped */
    double ssim;                 /* zero if not measured */
    double score;                /* SSIMULACRA 2; likewise */
};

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
    size_t skipped;
    size_t stripped; /* among those */
    size_t failed;
    uint64_t old_bytes;
    uint64_t new_bytes;
    struct lowest lowest_ssim;
    struct lowest lowest_score;
    struct reason_count *reasons;
    size_t reason_count;
};

/* Counts the file, and prints a line if it failed, if it is skipped media, or if `verbose`. */
void summary_add(struct summary *summary, const struct item *item, const struct outcome *outcome,
                 bool verbose);
void summary_print(struct summary *summary, bool dry_run);
void summary_free(struct summary *summary);

#endif
