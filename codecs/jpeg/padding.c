#include "codecs/jpeg/padding.h"

#include <math.h>
#include <string.h>

enum {
    /* A line is about this many blocks long before it shows. */
    FOREIGN_BLOCKS = 4
};

/* Differences under this many grey levels (root mean square) leave no line. Quantisation explains
 * more, by a share of its step. */
static const float HARMLESS_LEVELS = 4;
static const float NOISE_PER_STEP = 0.15F;

struct replaced_block {
    unsigned component;
    size_t row;
    size_t column;
    JBLOCK other; /* whichever version the source does not hold now */
};

struct survey {
    struct padding *padding;
    unsigned component;
    const UINT16 *steps;
    float tolerance;
    float forward[DCTSIZE2]; /* the DCT's matrix, and its transpose */
    float inverse[DCTSIZE2];
    size_t edge_blocks;
    size_t foreign_blocks;
};

struct decoded_block {
    float pixels[DCTSIZE2];
    size_t width; /* of the visible part */
    size_t height;
};

struct range {
    float low;
    float high;
};

static void make_matrices(struct survey *survey)
{
    for (size_t frequency = 0; frequency < DCTSIZE; frequency++)
        for (size_t x = 0; x < DCTSIZE; x++)
            survey->forward[frequency * DCTSIZE + x] = survey->inverse[x * DCTSIZE + frequency] =
                (float)(cos((double)((2 * x + 1) * frequency) * M_PI / 16) *
                        (frequency ? 0.5 : M_SQRT1_2 / 2));
}

/* Each pass transforms the rows and transposes, so two make the two-dimensional transform. */
static void transform(const float matrix[DCTSIZE2], float values[DCTSIZE2])
{
    for (int pass = 0; pass < 2; pass++) {
        float result[DCTSIZE2] = {0};
        for (size_t out = 0; out < DCTSIZE; out++)
            for (size_t row = 0; row < DCTSIZE; row++)
                for (size_t in = 0; in < DCTSIZE; in++)
                    result[out * DCTSIZE + row] +=
                        matrix[out * DCTSIZE + in] * values[row * DCTSIZE + in];
        memcpy(values, result, sizeof result);
    }
}

static size_t visible_pixels(size_t pixels, size_t block)
{
    const size_t rest = pixels - block * DCTSIZE;
    return rest < DCTSIZE ? rest : DCTSIZE;
}

static struct decoded_block decode(const struct survey *survey, size_t row, size_t column)
{
    struct source *source = survey->padding->source;
    const jpeg_component_info *shape = &source->reader.comp_info[survey->component];
    const JCOEF *coefficients = source_block_row(source, survey->component, row)[column];
    struct decoded_block block = {.width = visible_pixels(shape->downsampled_width, column),
                                  .height = visible_pixels(shape->downsampled_height, row)};
    for (size_t i = 0; i < DCTSIZE2; i++)
        block.pixels[i] = (float)coefficients[i] * (float)survey->steps[i];
    transform(survey->inverse, block.pixels);
    for (size_t i = 0; i < DCTSIZE2; i++)
        block.pixels[i] = fminf(fmaxf(block.pixels[i], -CENTERJSAMPLE), MAXJSAMPLE - CENTERJSAMPLE);
    return block;
}

static void widen_to_visible(struct range *range, const struct decoded_block *block)
{
    for (size_t y = 0; y < block->height; y++)
        for (size_t x = 0; x < block->width; x++) {
            range->low = fminf(range->low, block->pixels[y * DCTSIZE + x]);
            range->high = fmaxf(range->high, block->pixels[y * DCTSIZE + x]);
        }
}

/* The root mean square, over the padding, of the two versions' difference. */
static float padding_distance(const struct decoded_block *block, const float other[DCTSIZE2])
{
    float squares = 0;
    for (size_t i = 0; i < DCTSIZE2; i++)
        squares += (block->pixels[i] - other[i]) * (block->pixels[i] - other[i]);
    return sqrtf(squares / (float)(DCTSIZE2 - block->width * block->height));
}

/* Some encoders mirror the picture instead of repeating its last pixel. That is harmless, and stays
 * within the levels that the picture has nearby. */
static bool is_foreign(const struct survey *survey, const struct decoded_block *block, size_t row,
                       size_t column)
{
    const struct decoded_block inward = decode(survey, row - (row > 0 && block->height < DCTSIZE),
                                               column - (column > 0 && block->width < DCTSIZE));
    struct range nearby = {INFINITY, -INFINITY};
    widen_to_visible(&nearby, block);
    widen_to_visible(&nearby, &inward);
    float clamped[DCTSIZE2];
    for (size_t i = 0; i < DCTSIZE2; i++)
        clamped[i] = fminf(fmaxf(block->pixels[i], nearby.low), nearby.high);
    return padding_distance(block, clamped) > survey->tolerance;
}

static void survey_block(struct survey *survey, size_t row, size_t column)
{
    const struct decoded_block block = decode(survey, row, column);
    float repeated[DCTSIZE2];
    for (size_t y = 0; y < DCTSIZE; y++)
        for (size_t x = 0; x < DCTSIZE; x++)
            repeated[y * DCTSIZE + x] =
                block.pixels[(y < block.height ? y : block.height - 1) * DCTSIZE +
                             (x < block.width ? x : block.width - 1)];
    survey->edge_blocks++;
    if (padding_distance(&block, repeated) <= survey->tolerance)
        return;
    survey->foreign_blocks += is_foreign(survey, &block, row, column);
    struct replaced_block *replaced = &survey->padding->blocks[survey->padding->count++];
    *replaced =
        (struct replaced_block){.component = survey->component, .row = row, .column = column};
    transform(survey->forward, repeated);
    for (size_t i = 0; i < DCTSIZE2; i++)
        if (survey->steps[i] != 0)
            replaced->other[i] = (JCOEF)lrintf(repeated[i] / (float)survey->steps[i]);
}

/* Lists a replacement for each block whose padding is not the last pixel repeated, and returns
 * whether enough of that padding is foreign to matter. */
static bool survey_component(struct padding *padding, unsigned component)
{
    const jpeg_component_info *shape = &padding->source->reader.comp_info[component];
    struct survey survey = {
        .padding = padding, .component = component, .steps = shape->quant_table->quantval};
    make_matrices(&survey);
    float steps = 0;
    for (size_t i = 0; i < DCTSIZE2; i++)
        steps += (float)survey.steps[i];
    survey.tolerance = HARMLESS_LEVELS + NOISE_PER_STEP * steps / DCTSIZE2;
    for (size_t row = 0; row < shape->height_in_blocks; row++) {
        const bool partial = visible_pixels(shape->downsampled_height, row) < DCTSIZE;
        for (size_t column = partial ? 0 : shape->downsampled_width / DCTSIZE;
             column < shape->width_in_blocks; column++)
            survey_block(&survey, row, column);
    }
    return survey.foreign_blocks >= FOREIGN_BLOCKS ||
           survey.foreign_blocks > survey.edge_blocks / 2;
}

void padding_replace(struct padding *padding, struct source *source)
{
    size_t most = 0;
    for (unsigned i = 0; i < source->facts.component_count; i++)
        most += (size_t)source->reader.comp_info[i].width_in_blocks +
                source->reader.comp_info[i].height_in_blocks;
    *padding = (struct padding){.source = source,
                                .blocks = source_allocate(source, most * sizeof *padding->blocks)};
    bool foreign = false;
    for (unsigned i = 0; i < source->facts.component_count; i++)
        foreign |= survey_component(padding, i);
    if (!foreign)
        padding->count = 0;
    padding_swap(padding);
}

void padding_swap(struct padding *padding)
{
    for (size_t i = 0; i < padding->count; i++) {
        struct replaced_block *replaced = &padding->blocks[i];
        JCOEF *block = source_writable_row(padding->source, replaced->component,
                                           replaced->row)[replaced->column];
        JBLOCK held;
        memcpy(held, block, sizeof held);
        memcpy(block, replaced->other, sizeof held);
        memcpy(replaced->other, held, sizeof held);
    }
}
