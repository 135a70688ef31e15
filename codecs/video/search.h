/* Looks for the coarsest re-encode that keeps a given quality. No setting does that for all
 * footage, so each attempt is written out, read back and measured. */
#ifndef STRATA_CODECS_VIDEO_SEARCH_H
#define STRATA_CODECS_VIDEO_SEARCH_H

#include "codecs/video/encode.h"
#include "codecs/video/measure.h"

struct search {
    const struct clip *original;
    const struct clip *layout;       /* the original, or a view with another container or audio */
    struct encode_settings settings; /* a coarseness other than zero is tried first */
    bool strip_metadata;
    double floor;
    double aim;            /* the floor_met to steer for; at least the floor */
    double slack_decibels; /* a result that meets the floor this close to the aim ends the search */
    double deadline;       /* see search_deadline() */
};

/* The process's CPU time when `cpu_seconds` from now are spent. Zero seconds is no limit. */
double search_deadline(double cpu_seconds);
/* Whether to measure a drop that frees `bytes`. `cpu_seconds` is for what a re-encode frees, so a
 * drop that frees less gets less of it. */
bool search_affords_drop(const struct clip *clip, size_t bytes, double cpu_seconds);
/* Writes the best file to the empty buffer `out`. Declines unless one meets the floor and is
 * smaller than the original. */
enum codec_status search_run(const struct search *search, struct buffer *out, struct score *score,
                             struct codec_error *error);

#endif
