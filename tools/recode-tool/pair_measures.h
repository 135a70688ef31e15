/* What comparing a changed picture or clip with its original finds. Pure functions. */
#ifndef STRATA_RECODE_TOOL_PAIR_MEASURES_H
#define STRATA_RECODE_TOOL_PAIR_MEASURES_H

#include "codecs/codec.h"
#include "codecs/image/natural_size.h"

struct pair_measures {
    struct rung rung;       /* every measure, and the changed file's bytes */
    struct dimensions size; /* at which they were compared */
    bool was_scaled;        /* the original was brought to that size */
};

/* Fails unless `changed` could be `original` scaled down. Encoders round a side by up to two
 * pixels. */
static inline enum codec_status
pair_check_sizes(struct dimensions original, struct dimensions changed, struct codec_error *error)
{
    const int64_t skew =
        (int64_t)original.width * changed.height - (int64_t)original.height * changed.width;
    const int64_t slack =
        2 * (int64_t)(original.width > original.height ? original.width : original.height);
    const bool is_larger = changed.width > original.width || changed.height > original.height;
    /* With one side the same, it was cropped. */
    const bool is_cropped =
        (changed.width == original.width) != (changed.height == original.height);
    if (!is_larger && !is_cropped && skew <= slack && -skew <= slack)
        return CODEC_OK;
    return codec_stop(error, CODEC_FAILED, "is %ux%u, and its copy of %ux%u %s", original.width,
                      original.height, changed.width, changed.height,
                      is_larger ? "is larger or turned; the original comes first"
                                : "has another shape");
}

/* Passes on a status that concerns the changed file, with a reason that says so. */
static inline enum codec_status pair_blame_copy(enum codec_status status, struct codec_error *error)
{
    if (status == CODEC_OK)
        return status;
    const struct codec_error cause = *error;
    return codec_stop(error, status, "has a copy that %s", cause.reason);
}

#endif
