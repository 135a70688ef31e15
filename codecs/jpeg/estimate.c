/* Within a window, 1 - SSIM is about the variance of the error over twice the variance of the
 * signal plus a constant. Both variances are weighted sums of squared coefficients, so each
 * coefficient's share of the loss can be added up by itself. */
#include "codecs/jpeg/estimate.h"

#include "base/alloc.h"
#include "codecs/quality/ssim.h"

#include <math.h>
#include <stdlib.h>

enum {
    MAGNITUDE_BITS = 11,
    LANES = 8,
};

static const float SSIM_C2 = (0.03F * 255) * (0.03F * 255);
static const double WINDOW_VARIANCE = 1.5 * 1.5;
/* Of the filter with which a decoder smooths a subsampled component. */
static const double STRETCH_VARIANCE = 0.5;
/* Losses as small as this say little about how far off the estimate is. */
static const float NEGLIGIBLE_LOSS = 0.005F;
/* Run lengths code the places of nonzero coefficients in fewer bits than their plain entropy,
 * because they cluster in busy blocks. */
static const double CLUSTERING = 0.85;

struct tally {
    float weights[DCTSIZE2]; /* the variance in a window that a coefficient of 1 causes */
    uint32_t at_least[MAGNITUDE_BITS + 1][DCTSIZE2]; /* magnitudes that reach each power of two */
    struct level_table squares;
};

unsigned level_of_missing(uint8_t missing)
{
    return missing == DEPTH_ABSENT ? LEVEL_ABSENT : missing;
}

uint8_t missing_of_level(unsigned level)
{
    return level == LEVEL_ABSENT ? DEPTH_ABSENT : (uint8_t)level;
}

float level_table_sum(const struct level_table *table, const struct depth *depth)
{
    float sum = 0;
    for (size_t place = 1; place < DCTSIZE2; place++)
        sum += table->at[level_of_missing(depth->missing[place])][ZIGZAG[place]];
    return sum;
}

float region_loss(const struct region *region, const struct depth *depth)
{
    return region->gain * level_table_sum(&region->losses, depth) + region->offset;
}

/* The share of each cosine's energy that a Gaussian blur leaves, in a block that stands alone. */
static void energies_after_blur(size_t stretch, double variance, double energies[DCTSIZE])
{
    double overlaps[DCTSIZE] = {0}; /* between samples, by their distance */
    for (size_t distance = 0; distance < DCTSIZE; distance++)
        for (size_t pair = 0; pair < stretch * stretch; pair++) {
            const size_t pixel = distance * stretch + pair / stretch;
            const double gap = (double)pixel - (double)(pair % stretch);
            overlaps[distance] += variance > 0
                                      ? exp(-gap * gap / (4 * variance)) / sqrt(4 * M_PI * variance)
                                      : gap == 0;
        }
    for (int frequency = 0; frequency < DCTSIZE; frequency++) {
        double cosine[DCTSIZE];
        for (int x = 0; x < DCTSIZE; x++)
            cosine[x] =
                cos((2 * x + 1) * frequency * M_PI / 16) * (frequency ? 0.5 : M_SQRT1_2 / 2);
        energies[frequency] = 0;
        for (int a = 0; a < DCTSIZE; a++)
            for (int b = 0; b < DCTSIZE; b++)
                energies[frequency] +=
                    cosine[a] * cosine[b] * overlaps[abs(a - b)] / (double)stretch;
    }
}

static void weigh_frequencies(struct source *source, unsigned component, float weights[DCTSIZE2])
{
    const size_t stretches[2] = {source_stretch_across(source, component),
                                 source_stretch_down(source, component)};
    double shown[2][DCTSIZE];
    double averaged[2][DCTSIZE];
    for (size_t axis = 0; axis < 2; axis++) {
        const double variance = stretches[axis] == 2 ? STRETCH_VARIANCE : 0;
        energies_after_blur(stretches[axis], variance, shown[axis]);
        energies_after_blur(stretches[axis], variance + WINDOW_VARIANCE, averaged[axis]);
    }
    const UINT16 *steps = source->reader.comp_info[component].quant_table->quantval;
    for (size_t i = 0; i < DCTSIZE2; i++) {
        const size_t u = i % DCTSIZE;
        const size_t v = i / DCTSIZE;
        const double share = shown[0][u] * shown[1][v] - averaged[0][u] * averaged[1][v];
        weights[i] = i == 0 ? 0 : (float)(share * steps[i] * steps[i] / DCTSIZE2);
    }
}

static float block_variance(const JCOEF *restrict block, const float *restrict weights)
{
    float lanes[LANES] = {0};
    for (size_t i = 0; i < DCTSIZE2; i += LANES)
        for (size_t lane = 0; lane < LANES; lane++)
            lanes[lane] += weights[i + lane] * (float)(block[i + lane] * block[i + lane]);
    float variance = 0;
    for (size_t lane = 0; lane < LANES; lane++)
        variance += lanes[lane];
    return variance;
}

/* A level's error is entered as its excess over the level before, which is zero once the level is
 * above every magnitude. Most blocks so stop after a level or two. */
static void tally_block(struct tally *restrict tally, const JCOEF *restrict block,
                        struct level_table *restrict losses)
{
    int32_t magnitudes[DCTSIZE2];
    int32_t all = 0;
    for (size_t i = 0; i < DCTSIZE2; i++) {
        magnitudes[i] = abs(block[i]) & (i ? (1 << MAGNITUDE_BITS) - 1 : 0);
        all |= magnitudes[i];
    }
    if (all == 0)
        return;
    const float sensitivity = 1 / (2 * block_variance(block, tally->weights) + SSIM_C2);
    for (int bit = 0; all >> bit; bit++) {
        const int level = bit < LEVEL_ABSENT ? bit + 1 : LEVEL_ABSENT;
        const int32_t mask = (2 << bit) - 1;
        for (size_t i = 0; i < DCTSIZE2; i++) {
            const float error = (float)(magnitudes[i] & mask);
            const float before = (float)(magnitudes[i] & mask >> 1);
            const float excess = error * error - before * before;
            losses->at[level][i] += sensitivity * excess;
            tally->squares.at[level][i] += excess;
            tally->at_least[bit][i] += magnitudes[i] > mask >> 1;
        }
    }
}

/* Turns excesses into totals, each coefficient's multiplied by its weight and by `scale`. */
static void total_levels(struct level_table *restrict table, const float *restrict weights,
                         float scale)
{
    for (size_t level = 1; level < LEVEL_COUNT; level++)
        for (size_t i = 0; i < DCTSIZE2; i++)
            table->at[level][i] =
                table->at[level - 1][i] + table->at[level][i] * weights[i] * scale;
}

/* A run of blocks along one side. */
struct run {
    size_t first;
    size_t end;
};

/* The blocks whose centres lie in a tile; at least one. */
static struct run blocks_of_tile(size_t pixels, size_t tile, size_t stretch, size_t blocks)
{
    const size_t side = DCTSIZE * stretch;
    const size_t start = ssim_tile_start(pixels, tile) + SSIM_WINDOW / 2 + side / 2 - 1;
    const size_t first = start / side < blocks ? start / side : blocks - 1;
    const size_t end = (start + SSIM_TILE) / side;
    return (struct run){first, end <= first ? first + 1 : end < blocks ? end : blocks};
}

static void tally_blocks(struct tally *tally, struct source *source, unsigned component,
                         struct run rows, struct run columns, struct level_table *losses)
{
    for (size_t y = rows.first; y < rows.end; y++) {
        const JBLOCK *blocks = source_block_row(source, component, y);
        for (size_t x = columns.first; x < columns.end; x++)
            tally_block(tally, blocks[x], losses);
    }
}

static void add_levels(struct level_table *restrict sum, const struct level_table *restrict table)
{
    for (size_t level = 1; level < LEVEL_COUNT; level++)
        for (size_t i = 0; i < DCTSIZE2; i++)
            sum->at[level][i] += table->at[level][i];
}

/* The tiles of the last row and column overlap their neighbours, so they do not count towards the
 * plane or `tally`. The blocks around the other tiles are added to those afterwards. */
static void estimate_losses(struct estimate *estimate, struct tally *tally, struct source *source,
                            unsigned component)
{
    const jpeg_component_info *shape = &source->reader.comp_info[component];
    const size_t across = ssim_tiles_along(source->facts.width);
    struct level_table *plane = &estimate->plane.losses;
    struct tally uncounted = *tally;
    struct run inner_rows = {0};
    struct run inner_columns = {0};
    estimate->plane = (struct region){.gain = 1};
    for (size_t i = 0; i < estimate->tile_count; i++) {
        const struct run rows =
            blocks_of_tile(source->facts.height, i / across, source_stretch_down(source, component),
                           shape->height_in_blocks);
        const struct run columns =
            blocks_of_tile(source->facts.width, i % across,
                           source_stretch_across(source, component), shape->width_in_blocks);
        const bool inner = (i + 1) % across != 0 && i + across < estimate->tile_count;
        struct region *tile = &estimate->tiles[i];
        *tile = (struct region){.gain = 1};
        tally_blocks(inner ? tally : &uncounted, source, component, rows, columns, &tile->losses);
        if (inner) {
            add_levels(plane, &tile->losses);
            inner_rows = (struct run){i ? inner_rows.first : rows.first, rows.end};
            inner_columns = (struct run){i ? inner_columns.first : columns.first, columns.end};
        }
        total_levels(&tile->losses, tally->weights,
                     1 / (float)((rows.end - rows.first) * (columns.end - columns.first)));
    }
    const struct run all_columns = {0, shape->width_in_blocks};
    const struct run margins[][2] = {
        {{0, inner_rows.first}, all_columns},
        {inner_rows, {0, inner_columns.first}},
        {inner_rows, {inner_columns.end, all_columns.end}},
        {{inner_rows.end, shape->height_in_blocks}, all_columns},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(margins); i++)
        tally_blocks(tally, source, component, margins[i][0], margins[i][1], plane);
    total_levels(plane, tally->weights, 1 / (float)estimate->block_count);
}

static double information(double count, double total)
{
    return count > 0 ? count * log2(total / count) : 0;
}

/* As JPEG codes it: which are nonzero, the size class of each, and its raw bits. */
static float coefficient_bits(const struct tally *tally, size_t index, size_t level, double blocks)
{
    const double nonzero = tally->at_least[level][index];
    double bits =
        CLUSTERING * (information(nonzero, blocks) + information(blocks - nonzero, blocks));
    for (size_t bit = level; bit < MAGNITUDE_BITS; bit++) {
        const double count = tally->at_least[bit][index] - tally->at_least[bit + 1][index];
        bits += information(count, nonzero) + count * (double)(bit - level + 1);
    }
    return (float)bits;
}

void estimate_make(struct estimate *estimate, struct source *source, unsigned component)
{
    const jpeg_component_info *shape = &source->reader.comp_info[component];
    estimate->block_count = (size_t)shape->width_in_blocks * shape->height_in_blocks;
    estimate->tile_count =
        ssim_tiles_along(source->facts.width) * ssim_tiles_along(source->facts.height);
    if (!estimate->tiles)
        estimate->tiles = source_allocate(source, estimate->tile_count * sizeof *estimate->tiles);

    struct tally tally = {0};
    weigh_frequencies(source, component, tally.weights);
    estimate_losses(estimate, &tally, source, component);

    float squared_steps[DCTSIZE2];
    for (size_t i = 0; i < DCTSIZE2; i++) {
        squared_steps[i] = powf(shape->quant_table->quantval[i], 2);
        for (size_t level = 0; level < LEVEL_ABSENT; level++)
            estimate->bits.at[level][i] =
                coefficient_bits(&tally, i, level, (double)estimate->block_count);
    }
    estimate->squared_error = tally.squares;
    total_levels(&estimate->squared_error, squared_steps,
                 1 / (float)(estimate->block_count * DCTSIZE2));
}

static void correct_region(struct region *region, const struct depth *depth, float loss)
{
    const float sum = level_table_sum(&region->losses, depth);
    region->gain = (loss + NEGLIGIBLE_LOSS) / (sum + NEGLIGIBLE_LOSS);
    region->offset = loss - region->gain * sum;
}

void estimate_correct(struct estimate *estimate, const struct depth *depth, double mean_ssim,
                      const float *tile_ssims)
{
    correct_region(&estimate->plane, depth, (float)(1 - mean_ssim));
    for (size_t i = 0; i < estimate->tile_count; i++)
        correct_region(&estimate->tiles[i], depth, 1 - tile_ssims[i]);
}
