#include "codecs/jpeg/meter.h"

#include "codecs/jpeg/colours.h"
#include "codecs/quality/metrics.h"

#include <math.h>
#include <string.h>

/* For single-precision sums, and for the rounding in colour conversion, where viewers differ. */
static const double ARITHMETIC_MARGIN = 0.0002;
static const double CONVERSION_MARGIN = 0.002;
static const struct depths WHOLE = {0};

static size_t pixel_count(const struct meter *meter)
{
    return (size_t)meter->source->facts.width * meter->source->facts.height;
}

static struct plane as_plane(const struct meter *meter, const uint8_t *pixels)
{
    const struct jpeg_facts *facts = &meter->source->facts;
    return (struct plane){pixels, facts->width, facts->height, facts->width};
}

static struct plane draw(struct meter *meter, unsigned component, const struct depth *depth,
                         uint8_t **pixels)
{
    struct renderer *renderer = &meter->renderers[component];
    if (!renderer->source)
        renderer_open(renderer, meter->source, component);
    if (!*pixels)
        *pixels = source_allocate(meter->source, pixel_count(meter));
    renderer_draw(renderer, depth, *pixels);
    return as_plane(meter, *pixels);
}

static struct plane whole_plane(struct meter *meter, unsigned component)
{
    if (!meter->whole[component]) {
        padding_swap(&meter->padding);
        draw(meter, component, &WHOLE.components[component], &meter->whole[component]);
        padding_swap(&meter->padding);
    }
    return as_plane(meter, meter->whole[component]);
}

static void draw_converted(struct meter *meter, const struct depths *depths, uint8_t *planes[])
{
    for (unsigned i = 0; i < meter->source->facts.component_count; i++)
        draw(meter, i, &depths->components[i], &planes[i]);
    colours_convert(meter->source->facts.colours, planes, pixel_count(meter));
}

static struct plane whole_converted_plane(struct meter *meter, unsigned plane)
{
    if (!meter->whole_converted[0]) {
        padding_swap(&meter->padding);
        draw_converted(meter, &WHOLE, meter->whole_converted);
        padding_swap(&meter->padding);
    }
    return as_plane(meter, meter->whole_converted[plane]);
}

double meter_floor_met(struct ssim_score score)
{
    const double floor = ssim_floor_met(score);
    return floor >= 1 ? 1 : fmax(0, floor - ARITHMETIC_MARGIN);
}

double meter_planes_floor_met(const struct ssim_score *planes, enum jpeg_colours colours)
{
    double floor = 1;
    for (size_t i = 0; i < 3; i++)
        floor = fmin(floor, meter_floor_met(planes[i]));
    return floor < 1 && colours_need_conversion(colours) ? fmax(0, floor - CONVERSION_MARGIN)
                                                         : floor;
}

struct ssim_score meter_component(struct meter *meter, unsigned component,
                                  const struct depth *depth, float *tiles)
{
    if (!tiles && depth_is_whole(depth) && meter->padding.count == 0)
        return (struct ssim_score){1, 1};
    for (size_t i = 0; !tiles && i < meter->reading_count && i < METER_MEMORY; i++) {
        const struct reading *known = &meter->readings[i];
        if (known->component == component && memcmp(&known->depth, depth, sizeof *depth) == 0)
            return known->score;
    }
    const struct plane whole = whole_plane(meter, component);
    const struct plane changed = draw(meter, component, depth, &meter->scratch[0]);
    const struct ssim_score score =
        ssim_compare_with(&whole, &changed, &(struct ssim_options){.tiles = tiles});
    meter->readings[meter->reading_count++ % METER_MEMORY] =
        (struct reading){component, *depth, score};
    return score;
}

double meter_score(struct meter *meter, const struct depths *depths)
{
    const struct jpeg_facts *facts = &meter->source->facts;
    const size_t depths_size = facts->component_count * sizeof *depths->components;
    if (meter->padding.count == 0 && memcmp(depths, &WHOLE, depths_size) == 0)
        return 100;
    if (meter->scorer && memcmp(depths, &meter->last_scored, depths_size) == 0)
        return meter->last_score;
    struct samples changed = {.source = meter->original.source = meter->source};
    for (unsigned i = 0; i < facts->component_count; i++) {
        meter->original.planes[i] = whole_plane(meter, i);
        changed.planes[i] = draw(meter, i, &depths->components[i], &meter->scratch[i]);
    }
    if (!meter->scorer)
        meter->scorer = ssimulacra2_create(samples_as_rgb(&meter->original), facts->width,
                                           facts->height, SSIM_KERNEL_FASTEST);
    meter->last_scored = *depths;
    return meter->last_score = ssimulacra2_score(meter->scorer, samples_as_rgb(&changed));
}

static void measure_converted(struct meter *meter, const struct depths *depths, struct rung *rung)
{
    struct ssim_score scores[3];
    draw_converted(meter, depths, meter->scratch);
    for (unsigned i = 0; i < 3; i++) {
        const struct plane whole = whole_converted_plane(meter, i);
        const struct plane changed = as_plane(meter, meter->scratch[i]);
        scores[i] = ssim_compare(&whole, &changed);
    }
    rung->ssim = scores[0].mean;
    rung->floor_met = meter_planes_floor_met(scores, meter->source->facts.colours);
}

/* Stops at the first component that misses the floor. */
static void measure_as_coded(struct meter *meter, const struct depths *depths, double floor,
                             struct rung *rung)
{
    rung->floor_met = 1;
    for (unsigned i = 0; i < meter->source->facts.component_count && rung->floor_met >= floor;
         i++) {
        const struct ssim_score score = meter_component(meter, i, &depths->components[i], NULL);
        if (i == 0)
            rung->ssim = score.mean;
        rung->floor_met = fmin(rung->floor_met, meter_floor_met(score));
    }
}

bool meter_rung(struct meter *meter, const struct depths *depths, double floor, struct rung *rung)
{
    if (colours_need_conversion(meter->source->facts.colours))
        measure_converted(meter, depths, rung);
    else
        measure_as_coded(meter, depths, floor, rung);
    if (rung->floor_met < floor || meter->perceptual_floor <= 0)
        return rung->floor_met >= floor;
    rung->ssimulacra2 = (float)meter_score(meter, depths);
    return ssimulacra2_meets(rung->ssimulacra2, meter->perceptual_floor);
}

void meter_study(struct meter *meter, const struct depths *depths, struct rung *rung)
{
    const bool converted = colours_need_conversion(meter->source->facts.colours);
    const struct plane whole = converted ? whole_converted_plane(meter, 0) : whole_plane(meter, 0);
    if (converted)
        draw_converted(meter, depths, meter->scratch);
    else
        draw(meter, 0, &depths->components[0], &meter->scratch[0]);
    const struct plane changed = as_plane(meter, meter->scratch[0]);
    rung->psnr = metrics_psnr(&whole, &changed);
    rung->ms_ssim = metrics_ms_ssim(&whole, &changed);
    rung->ssimulacra2 = (float)meter_score(meter, depths);
}

void meter_close(struct meter *meter)
{
    ssimulacra2_destroy(meter->scorer);
    for (size_t i = 0; i < JPEG_MAX_COMPONENTS; i++)
        renderer_close(&meter->renderers[i]);
}
