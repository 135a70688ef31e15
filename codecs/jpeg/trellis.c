#include "codecs/jpeg/trellis.h"

#include <endian.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* The DC of a block that is wholly white, or wholly black, times its step. */
    WHITE_DC = 127 * DCTSIZE,
    BLACK_DC = -128 * DCTSIZE,
};

/* Huffman tables are fitted afterwards, so a fixed model of their lengths is enough: the bits of a
 * 1 that follows another value, and more for each doubling of the value or of the zeros before. */
static const float BITS_OF_ONE = 3;
static const float BITS_OF_SIZE = 1.7F;
static const float BITS_OF_RUN = 1.1F;
static const float BITS_OF_RUN_AND_SIZE = 0.125F;
/* A block with any AC breaks a run of empty ones. */
static const float BITS_OF_BLOCK = 2;
/* The most that keeping a value can save on the next one, by splitting its run of zeros. */
static const float BITS_SAVED_ON_NEXT = 0.45F;
/* In steps. A smaller value gains too little by becoming 1. */
static const float SMALLEST_KEPT = 0.55F;

/* The cheapest way through a block that ends with a value at `place`. */
struct node {
    float cost; /* less that of dropping everything */
    float gain; /* the price of the error that its values avoid */
    int place;  /* in zigzag order */
    int level;
    size_t previous;
};

void trellis_prepare(struct trellis *trellis, const struct survey *survey, struct setting setting)
{
    steps_choose(survey, setting, &trellis->steps);
    trellis->old_steps = survey->old_steps;
    for (size_t place = 0; place < DCTSIZE2; place++) {
        const size_t i = ZIGZAG[place];
        const float ratio = (float)survey->old_steps[i] / (float)trellis->steps.steps[i];
        const bool searched = place > 0 && place <= SCRIPT_LAST_REQUANTISED && ratio > 0;
        trellis->zigzag_places[i] = (uint8_t)place;
        trellis->ratios[i] = ratio;
        trellis->largest_dropped[i] = (JCOEF)(searched ? SMALLEST_KEPT / ratio : INT16_MAX);
        const float run = log2f((float)place + 1);
        for (size_t size = 1; size < TRELLIS_SIZES; size++) {
            const float doublings = (float)(size - 1);
            trellis->bits[size][place] =
                BITS_OF_ONE + BITS_OF_SIZE * doublings +
                run * (BITS_OF_RUN + BITS_OF_RUN_AND_SIZE * (size > 2 ? 2 : doublings));
        }
    }
}

/* A bit for each place in zigzag order whose value may be worth keeping. */
static uint64_t find_candidates(const struct trellis *trellis, const JCOEF *old)
{
    uint8_t large[DCTSIZE2];
    for (size_t i = 0; i < DCTSIZE2; i++) {
        const JCOEF negated = (JCOEF)-old[i];
        large[i] = (old[i] > negated ? old[i] : negated) > trellis->largest_dropped[i];
    }
    uint64_t indexes = 0;
    for (size_t row = 0; row < DCTSIZE; row++) {
        uint64_t flags;
        memcpy(&flags, large + row * DCTSIZE, sizeof flags);
        /* The product gathers the low bit of each byte in its top byte. */
        indexes |= (le64toh(flags) * 0x0102040810204080U) >> 56 << (row * DCTSIZE);
    }
    uint64_t places = 0;
    for (; indexes; indexes &= indexes - 1)
        places |= UINT64_C(1) << trellis->zigzag_places[__builtin_ctzll(indexes)];
    return places;
}

static const float *bits_by_run(const struct trellis *trellis, int level)
{
    return trellis->bits[32 - __builtin_clz((unsigned)level)];
}

/* Pure white and black round outwards, where the decoder clips: a product's background must still
 * match the page around it. */
static JCOEF choose_dc(const struct trellis *trellis, JCOEF old)
{
    const float exact = (float)old * trellis->ratios[0];
    const float dc = (float)old * (float)trellis->old_steps[0];
    const float away = dc >= WHITE_DC || dc <= BLACK_DC ? 0.99F : 0.499F;
    return (JCOEF)(exact + copysignf(away, exact));
}

size_t trellis_choose(const struct trellis *trellis, const JCOEF old[DCTSIZE2], struct mask mask,
                      struct kept_value kept[DCTSIZE2], float *bits)
{
    const struct steps *steps = &trellis->steps;
    const float fine = steps->fine_factor[mask.fine];
    const float coarse = steps->coarse_factor[mask.coarse];
    struct node nodes[DCTSIZE2];
    nodes[0] = (struct node){0};
    size_t count = 1;
    size_t last = 0;
    float least = -BITS_OF_BLOCK;
    for (uint64_t places = find_candidates(trellis, old); places; places &= places - 1) {
        const int place = __builtin_ctzll(places);
        const size_t i = ZIGZAG[place];
        const float step = steps->steps[i];
        const float price =
            (fine * steps->fine_price[i] + coarse * steps->coarse_price[i]) * step * step;
        const float exact = (float)abs(old[i]) * trellis->ratios[i];
        int level = (int)(exact + 0.499F);
        /* One less is shorter where the level is a power of two. */
        if (level > 1 && (level & (level - 1)) == 0 &&
            price * (2 * (exact - (float)level) + 1) < BITS_OF_SIZE)
            level--;
        const float gain = price * (float)level * (2 * exact - (float)level);
        const float *by_run = bits_by_run(trellis, level);
        if (gain < by_run[0] - BITS_SAVED_ON_NEXT)
            continue;
        struct node node = {.cost = INFINITY, .place = place, .level = level};
        for (size_t from = 0; from < count; from++) {
            const float cost = nodes[from].cost + by_run[place - nodes[from].place - 1];
            node.previous = cost < node.cost ? from : node.previous;
            node.cost = cost < node.cost ? cost : node.cost;
        }
        node.cost -= gain;
        node.gain = nodes[node.previous].gain + gain;
        last = node.cost < least ? count : last;
        least = node.cost < least ? node.cost : least;
        nodes[count++] = node;
    }
    *bits = last > 0 ? nodes[last].cost + nodes[last].gain + BITS_OF_BLOCK : 0;
    size_t listed = 0;
    for (; last > 0; last = nodes[last].previous) {
        const uint8_t i = ZIGZAG[nodes[last].place];
        const int level = nodes[last].level;
        kept[listed++] = (struct kept_value){i, (JCOEF)(old[i] < 0 ? -level : level)};
    }
    kept[listed++] = (struct kept_value){0, choose_dc(trellis, old[0])};
    return listed;
}
