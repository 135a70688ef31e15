/* What became of one file. It has no pointers, so that the journal can hold it. */
#ifndef STRATA_RECODE_TOOL_OUTCOME_H
#define STRATA_RECODE_TOOL_OUTCOME_H

#include "codecs/codec.h"

struct outcome {
    enum codec_status status;
    struct codec_error error;
    bool is_reached; /* unless the run was interrupted before it */
    bool is_from_earlier;
    bool is_media;
    bool is_clip;
    bool may_become_webp;
    bool is_recoded; /* it may yet count as failed, as may a file that is stripped or written */
    bool became_webp;
    bool was_scaled;
    bool stripped;   /* it was skipped, but lost its metadata */
    bool is_written; /* its result or copy is on disk */
    uint64_t old_bytes;
    uint64_t new_bytes; /* if it is changed */
    double ssim;        /* zero if not measured */
    double score;       /* SSIMULACRA 2; likewise */
};

static inline bool outcome_is_changed(const struct outcome *outcome)
{
    return outcome->is_recoded || outcome->stripped;
}

static inline uint64_t outcome_bytes(const struct outcome *outcome)
{
    return outcome_is_changed(outcome) ? outcome->new_bytes : outcome->old_bytes;
}

#endif
