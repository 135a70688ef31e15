#include "codecs/jpeg/trellis.h"

#include "codecs/jpeg/vectors.h"

#include <math.h>
#include <stdlib.h>

enum {
    /* More candidates in a row than this are hardly ever worth dropping to reach a later one. */
    LOOKED_BACK = 4
};

/* Huffman tables are fitted afterwards, so a fixed model of their lengths is enough: the bits of a
 * 1 that follows another value, and more for each doubling of the value or of the zeros before. */
static const float BITS_OF_ONE = 2.77F;
static const float BITS_OF_SIZE = 2.24F;
static const float BITS_OF_RUN = 1.29F;
static const float BITS_OF_RUN_AND_SIZE = 0.191F;
/* A block with any AC breaks a run of empty ones. */
static const float BITS_OF_BLOCK = 1.3F;
/* The most that keeping a value can save on the next one, by splitting its run of zeros. */
static const float BITS_SAVED_ON_NEXT = 0.45F;
/* In steps. A smaller value gains too little by becoming 1. */
static const float SMALLEST_KEPT = 0.55F;

/* Dropping values takes contrast from a block, so those that stay lean outwards by this share. */
static const float BOOST = 0.0141F;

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
    for (size_t place = 0; place < DCTSIZE2; place++) {
        const size_t i = ZIGZAG[place];
        const float ratio =
            (float)survey->grid.steps[i] / (float)trellis->steps.steps[i] * (1 + BOOST);
        const bool searched = place > 0 && place <= SCRIPT_LAST_REQUANTISED && ratio > 0;
        trellis->zigzag_places[i] = (uint8_t)place;
        trellis->ratios[i] = ratio;
        trellis->largest_dropped[i] =
            (JCOEF)(searched ? lesser(SMALLEST_KEPT / ratio, INT16_MAX) : INT16_MAX);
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
    uint64_t indexes = indexes_over(old, trellis->largest_dropped);
    uint64_t places = 0;
    for (; indexes; indexes &= indexes - 1)
        places |= UINT64_C(1) << trellis->zigzag_places[__builtin_ctzll(indexes)];
    return places;
}

static const float *bits_by_run(const struct trellis *trellis, int level)
{
    return trellis->bits[32 - __builtin_clz((unsigned)level)];
}

/* Lists the values that can pay for their bits, each as a node with its own gain. The outcomes are
 * as good as random, so there are no branches on them. */
static size_t list_candidates(const struct trellis *trellis, const JCOEF old[DCTSIZE2],
                              const struct mask *mask, struct node nodes[])
{
    size_t count = 0;
    for (uint64_t places = find_candidates(trellis, old); places; places &= places - 1) {
        const int place = __builtin_ctzll(places);
        const size_t i = ZIGZAG[place];
        const float price = steps_price(&trellis->steps, i, mask);
        const float exact = (float)abs(old[i]) * trellis->ratios[i];
        int level = (int)(exact + 0.499F);
        /* One less is shorter where the level is a power of two. */
        level -= (level > 1) & ((level & (level - 1)) == 0) &
                 (price * (2 * (exact - (float)level) + 1) < BITS_OF_SIZE);
        const float gain = price * (float)level * (2 * exact - (float)level);
        nodes[count] = (struct node){.gain = gain, .place = place, .level = level};
        count += gain >= bits_by_run(trellis, level)[0] - BITS_SAVED_ON_NEXT;
    }
    return count;
}

size_t trellis_choose(const struct trellis *trellis, const JCOEF old[DCTSIZE2],
                      const struct mask *mask, struct kept_value kept[DCTSIZE2], float *bits)
{
    struct node nodes[DCTSIZE2];
    nodes[0] = (struct node){0};
    const size_t count = list_candidates(trellis, old, mask, nodes + 1);
    size_t last = 0;
    float least = -BITS_OF_BLOCK;
    for (size_t at = 1; at <= count; at++) {
        struct node *node = &nodes[at];
        const float *by_run = bits_by_run(trellis, node->level);
        float cheapest = INFINITY;
        size_t previous = 0;
        for (size_t from = at > LOOKED_BACK ? at - LOOKED_BACK : 0; from < at; from++) {
            const float cost = nodes[from].cost + by_run[node->place - nodes[from].place - 1];
            previous = cost < cheapest ? from : previous;
            cheapest = lesser(cost, cheapest);
        }
        node->previous = previous;
        node->cost = cheapest - node->gain;
        node->gain += nodes[previous].gain;
        last = node->cost < least ? at : last;
        least = lesser(node->cost, least);
    }
    *bits = last > 0 ? nodes[last].cost + nodes[last].gain + BITS_OF_BLOCK : 0;
    size_t listed = 0;
    for (; last > 0; last = nodes[last].previous) {
        const uint8_t i = ZIGZAG[nodes[last].place];
        const int level = nodes[last].level;
        kept[listed++] = (struct kept_value){i, (JCOEF)(old[i] < 0 ? -level : level)};
    }
    return listed;
}
