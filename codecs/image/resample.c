#include "codecs/image/resample.h"

#include "base/alloc.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    LOBES = 3,
    /* Both passes take this many taps at a time; the spare ones weigh nothing. */
    TAP_GROUP = 4,
};

typedef float two_pixels __attribute__((vector_size(2 * RASTER_CHANNELS * sizeof(float))));

/* For each output position along one axis: its first input position and its weights. */
struct filter {
    size_t taps;
    size_t *first;
    float *weights;
};

static float lanczos(float x)
{
    const float angle = (float)M_PI * x;
    if (fabsf(x) < 1e-4F)
        return 1;
    if (fabsf(x) >= LOBES)
        return 0;
    /* sin 3a = 3 sin a - 4 sin^3 a, which saves a call. */
    const float third = sinf(angle / LOBES);
    return LOBES * third * third * (3 - 4 * third * third) / (angle * angle);
}

static struct filter filter_create(size_t inputs, double extent, size_t outputs)
{
    const double step = extent / (double)outputs;
    const double scale = step > 1 ? step : 1;
    struct filter filter = {
        .taps = ((size_t)ceil(2 * LOBES * scale) + TAP_GROUP - 1) / TAP_GROUP * TAP_GROUP,
        .first = xcalloc(outputs, sizeof *filter.first),
    };
    filter.weights = xcalloc(outputs * filter.taps, sizeof *filter.weights);
    for (size_t i = 0; i < outputs; i++) {
        const double centre = ((double)i + 0.5) * step - 0.5;
        const size_t first = (size_t)fmax(0, ceil(centre - LOBES * scale));
        float *weights = &filter.weights[i * filter.taps];
        float sum = 0;
        for (size_t t = 0; t < filter.taps && first + t < inputs; t++) {
            weights[t] = lanczos((float)(((double)(first + t) - centre) / scale));
            sum += weights[t];
        }
        for (size_t t = 0; t < filter.taps; t++)
            weights[t] /= sum;
        filter.first[i] = first;
    }
    return filter;
}

static void filter_free(struct filter *filter)
{
    free(filter->first);
    free(filter->weights);
}

RASTER_VECTORISED static void add_rows(const uint8_t *const rows[TAP_GROUP], const float *weights,
                                       float *restrict sums, size_t count)
{
    const uint8_t *restrict a = rows[0];
    const uint8_t *restrict b = rows[1];
    const uint8_t *restrict c = rows[2];
    const uint8_t *restrict d = rows[3];
    for (size_t i = 0; i < count; i++)
        sums[i] += (weights[0] * (float)a[i] + weights[1] * (float)b[i]) +
                   (weights[2] * (float)c[i] + weights[3] * (float)d[i]);
}

static void filter_down(const struct raster *from, const struct filter *filter, size_t y,
                        float *sums)
{
    const size_t count = from->width * RASTER_CHANNELS;
    memset(sums, 0, count * sizeof *sums);
    for (size_t t = 0; t < filter->taps; t += TAP_GROUP) {
        const uint8_t *rows[TAP_GROUP];
        for (size_t i = 0; i < TAP_GROUP; i++) {
            const size_t row = filter->first[y] + t + i;
            rows[i] = raster_row(from, row < from->height ? row : from->height - 1);
        }
        add_rows(rows, &filter->weights[y * filter->taps + t], sums, count);
    }
}

RASTER_VECTORISED static void filter_across(const float *row, const struct filter *filter,
                                            float *restrict out, size_t width)
{
    for (size_t x = 0; x < width; x++) {
        const float *in = row + filter->first[x] * RASTER_CHANNELS;
        const float *w = &filter->weights[x * filter->taps];
        two_pixels sum = {0};
        for (size_t t = 0; t < filter->taps; t += TAP_GROUP, w += TAP_GROUP) {
            two_pixels near;
            two_pixels far;
            memcpy(&near, in + t * RASTER_CHANNELS, sizeof near);
            memcpy(&far, in + (t + 2) * RASTER_CHANNELS, sizeof far);
            sum += near * (two_pixels){w[0], w[0], w[0], w[0], w[1], w[1], w[1], w[1]} +
                   far * (two_pixels){w[2], w[2], w[2], w[2], w[3], w[3], w[3], w[3]};
        }
        for (size_t c = 0; c < RASTER_CHANNELS; c++)
            out[x * RASTER_CHANNELS + c] = sum[c] + sum[RASTER_CHANNELS + c];
    }
}

RASTER_VECTORISED static void round_to_bytes(const float *restrict values, uint8_t *restrict out,
                                             size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const int value = (int)(values[i] + 0.5F);
        out[i] = (uint8_t)(value < 0 ? 0 : value > UINT8_MAX ? UINT8_MAX : value);
    }
}

void resample(const struct raster *from, double width, double height, struct raster *to)
{
    struct filter across = filter_create(from->width, width, to->width);
    struct filter down = filter_create(from->height, height, to->height);
    /* The spare taps read past the row's end. */
    float *wide = xcalloc((from->width + across.taps) * RASTER_CHANNELS, sizeof *wide);
    float *narrow = xcalloc(to->width * RASTER_CHANNELS, sizeof *narrow);
    for (size_t y = 0; y < to->height; y++) {
        filter_down(from, &down, y, wide);
        filter_across(wide, &across, narrow, to->width);
        round_to_bytes(narrow, raster_row(to, y), to->width * RASTER_CHANNELS);
    }
    free(narrow);
    free(wide);
    filter_free(&down);
    filter_free(&across);
}

enum codec_status resample_in_place(struct raster *raster, double width, double height,
                                    struct dimensions size, bool transparent,
                                    struct codec_error *error)
{
    struct raster scaled = {0};
    const enum codec_status status = raster_create(&scaled, size.width, size.height, error);
    if (status != CODEC_OK)
        return status;
    if (transparent)
        raster_premultiply(raster);
    resample(raster, width, height, &scaled);
    if (transparent)
        raster_unpremultiply(&scaled);
    raster_free(raster);
    *raster = scaled;
    return CODEC_OK;
}
