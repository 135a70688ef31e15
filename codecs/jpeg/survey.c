#include "codecs/jpeg/survey.h"

#include "base/hash.h"
#include "codecs/jpeg/vectors.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    FEWEST_SAMPLED = 1024,
    SAMPLED_ONE_IN = 64,
    RISKY_TILES = 16,
    /* Tiles do not start where blocks do. */
    MOST_BLOCKS_ALONG_TILE = SSIM_TILE / DCTSIZE + 1,
};

static void take_block(const struct survey *survey, const struct masking *masking, size_t x,
                       size_t y, struct sampled_block *block)
{
    const struct grid *grid = &survey->grid;
    const size_t at = y * grid->width + x;
    memcpy(block->values, grid->rows[y][x], sizeof block->values);
    block->neighbouring_dcs[0] = grid->rows[y][x - (x > 0)][0];
    block->neighbouring_dcs[1] = grid->rows[y - (y > 0)][x][0];
    block->mask = masking->masks[at];
    block->visibility = masking->visibilities[at];
    block->lost = grid->lost ? grid->lost[at] : 0;
    float squares[DCTSIZE2];
    for (size_t i = 0; i < DCTSIZE2; i++) {
        const float value = (float)block->values[i] * (float)grid->steps[i];
        squares[i] = value * value;
    }
    squares[0] = 0;
    for (size_t kind = 0; kind < VARIANCE_KINDS; kind++) {
        float variance = 0;
#pragma omp simd reduction(+ : variance)
        for (size_t i = 0; i < DCTSIZE2; i++)
            variance += squares[i] * survey->shares.of[kind][i];
        block->variances[kind] = variance + (kind <= VARIANCE_LOCAL ? block->lost : 0);
    }
}

static void count_block(struct survey *survey, const struct sampled_block *block)
{
    for (size_t concern = 0; concern < CONCERNS; concern++)
        survey->mean_mask.weights[concern] +=
            block->mask.weights[concern] / (float)survey->sample_size;
    static const JBLOCK zeros = {0};
    for (uint64_t large = indexes_over(block->values, zeros) & ~UINT64_C(1); large;
         large &= large - 1) {
        const int i = __builtin_ctzll(large);
        const int magnitude = abs(block->values[i]);
        struct histogram *histogram = &survey->histograms[i];
        if (magnitude >= SURVEY_MAGNITUDES)
            continue;
        histogram->counts[magnitude]++;
        for (size_t concern = 0; concern < CONCERNS; concern++)
            histogram->weights[concern][magnitude] += block->mask.weights[concern];
        if (magnitude >= histogram->end)
            histogram->end = (magnitude / DCTSIZE + 1) * DCTSIZE;
    }
}

/* One block from each of so many equal runs, at a place that no pattern in a picture will match. */
static void take_sample(struct survey *survey, struct source *source, const struct masking *masking)
{
    const size_t width = survey->grid.width;
    const uint64_t count = (uint64_t)width * survey->grid.height;
    const uint64_t wanted =
        (FEWEST_SAMPLED + count / SAMPLED_ONE_IN) / (survey->grid.role == GRID_LUMA ? 1 : 2);
    const size_t size = survey->sample_size = (size_t)(wanted < count ? wanted : count);
    survey->sample = source_allocate(source, size * sizeof *survey->sample);
    for (size_t i = 0; i < size; i++) {
        const uint64_t start = i * count / size;
        const size_t at = (size_t)(start + hash_mix(i) % ((i + 1) * count / size - start));
        take_block(survey, masking, at % width, at / width, &survey->sample[i]);
        count_block(survey, &survey->sample[i]);
    }
}

/* The blocks under a tile along one axis, and the part of it that each one covers. */
struct tile_side {
    size_t blocks[MOST_BLOCKS_ALONG_TILE];
    float shares[MOST_BLOCKS_ALONG_TILE];
};

static size_t blocks_along_tile(size_t stretch)
{
    return (SSIM_TILE / DCTSIZE + stretch - 1) / stretch + 1;
}

static struct tile_side side_of_tile(size_t pixels, size_t tile, size_t stretch)
{
    const size_t block_pixels = DCTSIZE * stretch;
    const size_t start = ssim_tile_start(pixels, tile) + SSIM_WINDOW / 2;
    const size_t last_centre = pixels - 1 - SSIM_WINDOW / 2;
    const size_t end = start + SSIM_TILE <= last_centre ? start + SSIM_TILE : last_centre + 1;
    struct tile_side side = {0};
    for (size_t i = 0, from = start; from < end; i++) {
        side.blocks[i] = from / block_pixels;
        const size_t next = (side.blocks[i] + 1) * block_pixels;
        side.shares[i] = (float)((next < end ? next : end) - from) / (float)(end - start);
        from = next;
    }
    return side;
}

struct risky_tile {
    float risk;
    const struct tile_side *x;
    struct tile_side y;
};

/* Keeps the list in falling order of risk. */
static void rank_tile(struct risky_tile list[RISKY_TILES], size_t *count,
                      const struct risky_tile *tile)
{
    if (*count == RISKY_TILES && tile->risk <= list[RISKY_TILES - 1].risk)
        return;
    size_t place = *count < RISKY_TILES ? (*count)++ : RISKY_TILES - 1;
    for (; place > 0 && list[place - 1].risk < tile->risk; place--)
        list[place] = list[place - 1];
    list[place] = *tile;
}

static void take_tiles(struct survey *survey, struct source *source, const struct masking *masking)
{
    const struct grid *grid = &survey->grid;
    const size_t wide = blocks_along_tile(grid->across);
    const size_t high = blocks_along_tile(grid->down);
    const size_t columns = ssim_tiles_along(source->facts.width);
    struct tile_side *sides = source_allocate(source, columns * sizeof *sides);
    for (size_t column = 0; column < columns; column++)
        sides[column] = side_of_tile(source->facts.width, column, grid->across);
    struct risky_tile list[RISKY_TILES] = {0};
    survey->tile_count = 0;
    for (size_t row = 0; row < ssim_tiles_along(source->facts.height); row++) {
        struct risky_tile tile = {.y = side_of_tile(source->facts.height, row, grid->down)};
        for (tile.x = sides; tile.x < sides + columns; tile.x++) {
            tile.risk = 0;
            for (size_t y = 0; y < high; y++)
                for (size_t x = 0; x < wide; x++)
                    tile.risk += tile.y.shares[y] * tile.x->shares[x] *
                                 masking->risks[tile.y.blocks[y] * grid->width + tile.x->blocks[x]];
            rank_tile(list, &survey->tile_count, &tile);
        }
    }
    survey->blocks_in_tile = wide * high;
    struct sampled_block *block = survey->tiles =
        source_allocate(source, RISKY_TILES * wide * high * sizeof *block);
    for (const struct risky_tile *tile = list; tile < list + survey->tile_count; tile++)
        for (size_t y = 0; y < high; y++)
            for (size_t x = 0; x < wide; x++, block++) {
                take_block(survey, masking, tile->x->blocks[x], tile->y.blocks[y], block);
                block->share_of_tile = tile->x->shares[x] * tile->y.shares[y];
            }
}

void survey_make(struct survey *survey, struct source *source, const struct grid *grid,
                 float coarseness)
{
    memset(survey, 0, sizeof *survey);
    survey->grid = *grid;
    shares_make(&survey->shares, grid);
    const struct masking masking = masking_make(source, grid, &survey->shares, coarseness);
    survey->masks = masking.masks;
    take_sample(survey, source, &masking);
    take_tiles(survey, source, &masking);
}
