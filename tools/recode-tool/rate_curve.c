#include "tools/recode-tool/rate_curve.h"

#include <math.h>

enum {
    INTEGRATION_STEPS = 256
};

static double on_scale(enum rate_measure measure, double value)
{
    return measure == RATE_SSIM || measure == RATE_MS_SSIM ? -10 * log10(1 - value) : value;
}

/* Rounded as in the CSV, so that no gain counts which cannot be seen there. */
static double quality_of(const struct rung *rung, enum rate_measure measure)
{
    static const double steps[RATE_MEASURES] = {1e2, 1e6, 1e6, 1e3};
    const double values[RATE_MEASURES] = {rung->ssimulacra2, rung->ssim, rung->ms_ssim, rung->psnr};
    const double value = nearbyint(values[measure] * steps[measure]) / steps[measure];
    return isfinite(rung->psnr) ? on_scale(measure, value) : NAN;
}

/* The smallest rung above this quality; NULL if there is none. */
static const struct rung *next_rung(const struct ladder *ladder, enum rate_measure measure,
                                    double above)
{
    const struct rung *next = NULL;
    for (const struct rung *rung = ladder->rungs; rung < ladder->rungs + ladder->count; rung++) {
        const double quality = quality_of(rung, measure);
        if (isfinite(quality) && quality > above &&
            (!next || rung->bytes < next->bytes ||
             (rung->bytes == next->bytes && quality > quality_of(next, measure))))
            next = rung;
    }
    return next;
}

struct rate_curve rate_curve_of(const struct ladder *ladder, enum rate_measure measure)
{
    struct rate_curve curve = {.measure = measure};
    double reached = -INFINITY;
    for (const struct rung *rung; (rung = next_rung(ladder, measure, reached)); curve.count++) {
        reached = curve.quality[curve.count] = quality_of(rung, measure);
        curve.log_bytes[curve.count] = log((double)rung->bytes);
    }
    return curve;
}

static double width(const struct rate_curve *curve, size_t piece)
{
    return curve->quality[piece + 1] - curve->quality[piece];
}

/* Always above zero. */
static double chord(const struct rate_curve *curve, size_t piece)
{
    return (curve->log_bytes[piece + 1] - curve->log_bytes[piece]) / width(curve, piece);
}

static double slope_at_end(const struct rate_curve *curve, size_t outer, size_t inner)
{
    const double share = width(curve, outer) / (width(curve, outer) + width(curve, inner));
    return fmax(0, chord(curve, outer) + share * (chord(curve, outer) - chord(curve, inner)));
}

static double slope_at(const struct rate_curve *curve, size_t point)
{
    if (curve->count == 2)
        return chord(curve, 0);
    if (point == 0)
        return slope_at_end(curve, 0, 1);
    if (point == curve->count - 1)
        return slope_at_end(curve, point - 1, point - 2);
    const double before = 2 * width(curve, point) + width(curve, point - 1);
    const double after = width(curve, point) + 2 * width(curve, point - 1);
    return (before + after) / (before / chord(curve, point - 1) + after / chord(curve, point));
}

static double log_bytes_at(const struct rate_curve *curve, double quality)
{
    if (curve->count < 2 || quality < curve->quality[0] ||
        quality > curve->quality[curve->count - 1])
        return NAN;
    size_t piece = 0;
    while (piece + 2 < curve->count && quality > curve->quality[piece + 1])
        piece++;
    const double along = quality - curve->quality[piece];
    const double t = along / width(curve, piece);
    const double straight = chord(curve, piece);
    const double bend =
        (1 - t) * (slope_at(curve, piece) - straight) - t * (slope_at(curve, piece + 1) - straight);
    return curve->log_bytes[piece] + along * (straight + (1 - t) * bend);
}

double rate_curve_bytes(const struct rate_curve *curve, double value)
{
    return exp(log_bytes_at(curve, on_scale(curve->measure, value)));
}

double rate_curve_mean_ratio(const struct rate_curve *curve, const struct rate_curve *anchor)
{
    if (curve->count < 2 || anchor->count < 2)
        return NAN;
    const double low = fmax(curve->quality[0], anchor->quality[0]);
    const double high = fmin(curve->quality[curve->count - 1], anchor->quality[anchor->count - 1]);
    if (high <= low)
        return NAN;
    double sum = 0;
    for (size_t i = 0; i < INTEGRATION_STEPS; i++) {
        const double quality = low + (high - low) * ((double)i + 0.5) / INTEGRATION_STEPS;
        sum += log_bytes_at(curve, quality) - log_bytes_at(anchor, quality);
    }
    return exp(sum / INTEGRATION_STEPS);
}
