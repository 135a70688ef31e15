/* A ladder's bytes as a function of quality, and the Bjontegaard delta rate between two ladders.
 * The logarithm of the bytes is interpolated by monotone cubic pieces (PCHIP). Pure functions. */
#ifndef STRATA_RECODE_TOOL_RATE_CURVE_H
#define STRATA_RECODE_TOOL_RATE_CURVE_H

#include "codecs/codec.h"

enum rate_measure {
    RATE_SSIMULACRA2,
    RATE_SSIM,
    RATE_MS_SSIM,
    RATE_PSNR,
    RATE_MEASURES,
};

struct rate_curve {
    enum rate_measure measure;
    size_t count;
    double quality[LADDER_MAX_RUNGS]; /* rising; SSIM and MS-SSIM in decibels */
    double log_bytes[LADDER_MAX_RUNGS];
};

/* Leaves out the rungs that lose nothing, and those that a smaller one equals or betters. */
struct rate_curve rate_curve_of(const struct ladder *ladder, enum rate_measure measure);
/* At a value of the curve's measure. NAN outside its rungs. */
double rate_curve_bytes(const struct rate_curve *curve, double value);
/* The geometric mean of the curve's bytes over the anchor's, across the qualities that both reach.
 * NAN if they share none. */
double rate_curve_mean_ratio(const struct rate_curve *curve, const struct rate_curve *anchor);

#endif
