#include "codecs/jpeg/dc_trellis.h"

#include "codecs/jpeg/vectors.h"

#include <math.h>
#include <stdlib.h>

enum {
    /* The DC of a block that is wholly white, or wholly black, times its step. */
    WHITE_DC = 127 * DCTSIZE,
    BLACK_DC = -128 * DCTSIZE,
    /* The search is settled after so many blocks, which bounds its memory. */
    CHAIN = 256,
};

/* What a difference of 1 takes more than none, and each doubling of it. */
static const float BITS_OF_DIFFERENCE = 2.06F;
static const float BITS_OF_DOUBLING = 0.917F;

/* A block, with the two values around its exact one. */
struct link {
    JCOEF *value;
    int lower;
    bool follows_upper[2]; /* on the cheapest way to its lower and its upper value */
};

struct chain {
    struct link links[CHAIN];
    size_t length;
    int lower;      /* of the last block */
    float costs[2]; /* of the cheapest ways to that block's values */
};

static float bits_of(int difference)
{
    const int doublings = 30 - __builtin_clz((unsigned)abs(difference) << 1 | 1);
    return doublings < 0 ? 0 : BITS_OF_DIFFERENCE + BITS_OF_DOUBLING * (float)doublings;
}

static void settle(struct chain *chain)
{
    bool upper = chain->costs[1] < chain->costs[0];
    chain->costs[upper] = 0;
    chain->costs[!upper] = INFINITY;
    while (chain->length > 0) {
        const struct link *link = &chain->links[--chain->length];
        *link->value = (JCOEF)(link->lower + upper);
        upper = link->follows_upper[upper];
    }
}

static void extend(struct chain *chain, float exact, float price, JCOEF *value)
{
    struct link *link = &chain->links[chain->length++];
    const int towards_zero = (int)exact;
    link->value = value;
    link->lower = towards_zero - (exact < (float)towards_zero);
    const int rise = link->lower - chain->lower;
    const float bits[] = {bits_of(rise - 1), bits_of(rise), bits_of(rise + 1)};
    const float before[] = {chain->costs[0], chain->costs[1]};
    for (int upper = 0; upper < 2; upper++) {
        const float error = exact - (float)(link->lower + upper);
        const float from_lower = before[0] + bits[1 + upper];
        const float from_upper = before[1] + bits[upper];
        link->follows_upper[upper] = from_upper < from_lower;
        chain->costs[upper] = lesser(from_upper, from_lower) + price * error * error;
    }
    chain->lower = link->lower;
    if (chain->length == CHAIN)
        settle(chain);
}

static void add_block(struct chain *chain, const struct survey *survey, const struct steps *steps,
                      size_t x, size_t y, JCOEF *values)
{
    /* Enough to outweigh any bits. */
    const float fixed_price = 100;
    const struct grid *grid = &survey->grid;
    const size_t at = y * grid->width + x;
    const float dc = (float)grid->rows[y][x][0] * (float)grid->steps[0];
    const float step = steps->steps[0];
    /* Pure white and black round outwards, where the decoder clips: a product's background must
     * still match the page around it. So must it stay neutral. */
    if (dc >= WHITE_DC || dc <= BLACK_DC)
        extend(chain, copysignf(ceilf(fabsf(dc) / step), dc), fixed_price, values + at);
    else if (grid->role != GRID_LUMA && dc == 0)
        extend(chain, 0, fixed_price, values + at);
    else
        extend(chain, dc / step, steps_price(steps, 0, &survey->masks[at]), values + at);
}

/* In the order of an interleaved scan. */
void dc_trellis_choose(const struct survey *survey, const struct steps *steps, JCOEF *values)
{
    const struct grid *grid = &survey->grid;
    struct chain chain = {.costs = {0, INFINITY}};
    for (size_t top = 0; top < grid->height; top += grid->unit_height)
        for (size_t left = 0; left < grid->width; left += grid->unit_width)
            for (size_t y = top; y < top + grid->unit_height && y < grid->height; y++)
                for (size_t x = left; x < left + grid->unit_width && x < grid->width; x++)
                    add_block(&chain, survey, steps, x, y, values);
    settle(&chain);
}
