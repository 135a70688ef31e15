#include "codecs/jpeg/survey.h"

#include "base/hash.h"
#include "codecs/quality/ssim.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    FEWEST_SAMPLED = 1536,
    SAMPLED_ONE_IN = 48,
    RISKY_TILES = 12,
};

/* What is left of each frequency's energy once 2 samples are averaged, and once 4 are. */
static const float LEFT_OF_HALVED[DCTSIZE] = {1, 0.962F, 0.854F, 0.691F, 0, 0.309F, 0.146F, 0.038F};
static const float LEFT_OF_QUARTERED[DCTSIZE] = {1, 0.821F, 0, 0.101F, 0, 0.045F, 0, 0.032F};
static const float WINDOW_VARIANCE = 1.5F * 1.5F;

/* Shares of one frequency's energy, along one axis. */
struct response {
    float stretched; /* that the decoder's interpolation lets through */
    float blurred;   /* that stays in the mean of a window */
    float quartered;
};

static struct response response_at(size_t frequency, size_t stretch)
{
    const float angle = (float)frequency * (float)M_PI / DCTSIZE;
    const float interpolated = (3 + cosf(angle)) / 4;
    const float in_pixels = angle / (float)stretch;
    return (struct response){
        .stretched = stretch > 1 ? interpolated * interpolated : 1,
        .blurred = expf(-WINDOW_VARIANCE * in_pixels * in_pixels),
        .quartered = (stretch > 1 ? LEFT_OF_HALVED : LEFT_OF_QUARTERED)[frequency],
    };
}

static void set_shares(struct survey *survey)
{
    for (size_t i = 0; i < DCTSIZE2; i++) {
        const struct response x = response_at(i % DCTSIZE, survey->across);
        const struct response y = response_at(i / DCTSIZE, survey->down);
        survey->shares[VARIANCE_PLAIN][i] = 1.0F / DCTSIZE2;
        survey->shares[VARIANCE_LOCAL][i] =
            x.stretched * y.stretched * (1 - x.blurred * y.blurred) / DCTSIZE2;
        survey->shares[VARIANCE_COARSE][i] = x.quartered * y.quartered / DCTSIZE2;
    }
}

static void take_block(const struct survey *survey, struct source *source, unsigned component,
                       size_t at, struct sampled_block *block)
{
    const size_t width = source->reader.comp_info[component].width_in_blocks;
    memcpy(block->values, source_block_row(source, component, at / width)[at % width],
           sizeof block->values);
    block->mask = survey->masks[at];
    float values[DCTSIZE2];
    for (size_t i = 0; i < DCTSIZE2; i++)
        values[i] = (float)block->values[i] * (float)survey->old_steps[i];
    values[0] = 0;
    for (size_t kind = 0; kind < VARIANCE_KINDS; kind++) {
        float variance = 0;
#pragma omp simd reduction(+ : variance)
        for (size_t i = 0; i < DCTSIZE2; i++)
            variance += values[i] * values[i] * survey->shares[kind][i];
        block->variances[kind] = variance;
    }
}

/* One block from each of so many equal runs, at a place that no pattern in a picture will match. */
static void take_sample(struct survey *survey, struct source *source, unsigned component)
{
    const uint64_t count = survey->block_count;
    const uint64_t wanted = (FEWEST_SAMPLED + count / SAMPLED_ONE_IN) / (survey->chroma ? 2 : 1);
    const size_t size = survey->sample_size = (size_t)(wanted < count ? wanted : count);
    survey->sample = source_allocate(source, size * sizeof *survey->sample);
    for (size_t i = 0; i < size; i++) {
        const uint64_t start = i * count / size;
        const uint64_t length = (i + 1) * count / size - start;
        struct sampled_block *block = &survey->sample[i];
        take_block(survey, source, component, (size_t)(start + hash_mix(i) % length), block);
        survey->fine_visibility += mask_visibility(block->mask.fine) / (float)size;
        survey->coarse_visibility += mask_visibility(block->mask.coarse) / (float)size;
        for (size_t place = 1; place < DCTSIZE2; place++)
            if (abs(block->values[place]) < SURVEY_MAGNITUDES)
                survey->counts[place][abs(block->values[place])]++;
    }
    for (size_t place = 0; place < DCTSIZE2; place++)
        for (int magnitude = 0; magnitude < SURVEY_MAGNITUDES; magnitude++)
            if (survey->counts[place][magnitude] > 0)
                survey->count_ends[place] = (magnitude / DCTSIZE + 1) * DCTSIZE;
}

struct risky_tile {
    float risk;
    size_t first_block;
};

/* Keeps the list in falling order of risk. */
static void rank_tile(struct risky_tile list[RISKY_TILES], size_t *count, struct risky_tile tile)
{
    if (*count == RISKY_TILES && tile.risk <= list[RISKY_TILES - 1].risk)
        return;
    size_t place = *count < RISKY_TILES ? (*count)++ : RISKY_TILES - 1;
    for (; place > 0 && list[place - 1].risk < tile.risk; place--)
        list[place] = list[place - 1];
    list[place] = tile;
}

static void take_tiles(struct survey *survey, struct source *source, unsigned component,
                       const float *risks)
{
    const size_t width = source->reader.comp_info[component].width_in_blocks;
    const size_t wide = SSIM_TILE / DCTSIZE / survey->across;
    const size_t high = SSIM_TILE / DCTSIZE / survey->down;
    struct risky_tile list[RISKY_TILES] = {0};
    for (size_t top = 0; (top + high) * width <= survey->block_count; top += high)
        for (size_t left = 0; left + wide <= width; left += wide) {
            struct risky_tile tile = {.first_block = top * width + left};
            for (size_t y = 0; y < high; y++)
                for (size_t x = 0; x < wide; x++)
                    tile.risk += risks[tile.first_block + y * width + x];
            rank_tile(list, &survey->tile_count, tile);
        }
    survey->blocks_in_tile = wide * high;
    struct sampled_block *block = survey->tiles =
        source_allocate(source, RISKY_TILES * wide * high * sizeof *block);
    for (size_t tile = 0; tile < survey->tile_count; tile++)
        for (size_t i = 0; i < wide * high; i++)
            take_block(survey, source, component,
                       list[tile].first_block + i / wide * width + i % wide, block++);
}

void survey_make(struct survey *survey, struct source *source, unsigned component)
{
    const jpeg_component_info *shape = &source->reader.comp_info[component];
    *survey = (struct survey){
        .chroma = source_is_chroma(source, component),
        .across = source_stretch_across(source, component),
        .down = source_stretch_down(source, component),
        .block_count = (size_t)shape->width_in_blocks * shape->height_in_blocks,
        .old_steps = shape->quant_table->quantval,
    };
    set_shares(survey);
    const struct masking masking = masking_make(source, component, survey->shares[VARIANCE_LOCAL]);
    survey->masks = masking.masks;
    take_sample(survey, source, component);
    take_tiles(survey, source, component, masking.risks);
}
