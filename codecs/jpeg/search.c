/* The limits on the plane and on its worst tiles are folded, with weights, into one cost. For a
 * given price of that cost in bits, dynamic programming along the zigzag finds the best bands.
 * Bisection finds the lowest price that keeps every limit, and the weights then move towards the
 * limits that bind. */
#include "codecs/jpeg/search.h"

#include "codecs/quality/ssim.h"

#include <math.h>
#include <string.h>

enum {
    MAX_LIMITS = 32,
    MAX_ROUNDS = 24,
    /* The search ends after this many rounds in which no further tile broke its limit. */
    SETTLED_ROUNDS = 5,
    BISECTIONS = 11,
};

/* A scan costs its header and Huffman table, and end-of-band codes all over the picture. */
static const float SCAN_BITS = 550;
static const float SCAN_BITS_PER_BLOCK = 0.18F;
/* The range of prices, as powers of two, in bits a block for the whole of a limit. */
static const float LOWEST_PRICE = -6;
static const float HIGHEST_PRICE = 12;
static const float WEIGHT_STEP = 4;
/* Squared error always has this much weight, against 1 for all the limits. Without it, bands are
 * fitted to one tile, and edges elsewhere ring. */
static const float ERROR_WEIGHT = 1.5F;

/* Kept when the sum over `table` is at most `most`. */
struct limit {
    const struct level_table *table;
    float most;
    float weight;
};

struct search {
    const struct estimate *estimate;
    const struct search_goal *goal;
    struct limit limits[MAX_LIMITS];
    size_t limit_count;
    struct level_table cost;
};

static float scan_bits(const struct estimate *estimate)
{
    return SCAN_BITS + SCAN_BITS_PER_BLOCK * (float)estimate->block_count;
}

/* A band's first scan sends any number of bits; each later one sends one. */
static unsigned scans_between(unsigned start_level, unsigned level)
{
    return start_level == LEVEL_ABSENT ? level != LEVEL_ABSENT : start_level - level;
}

float search_bits(const struct estimate *estimate, const struct depth *start,
                  const struct depth *depth)
{
    unsigned scans = 0;
    for (size_t place = 1; place < DCTSIZE2; place++)
        if (place == 1 || depth->missing[place] != depth->missing[place - 1] ||
            start->missing[place] != start->missing[place - 1])
            scans += scans_between(level_of_missing(start->missing[place]),
                                   level_of_missing(depth->missing[place]));
    return level_table_sum(&estimate->bits, depth) + (float)scans * scan_bits(estimate);
}

static unsigned cheapest(const float totals[LEVEL_COUNT])
{
    unsigned best = LEVEL_ABSENT;
    for (unsigned level = LEVEL_ABSENT; level-- > 0;)
        if (totals[level] < totals[best])
            best = level;
    return best;
}

static struct depth best_bands(const struct search *search, float price)
{
    const struct depth *start = &search->goal->start;
    const float overhead = scan_bits(search->estimate);
    float totals[LEVEL_COUNT] = {0};
    uint8_t came_from[DCTSIZE2][LEVEL_COUNT];
    for (size_t place = 1; place < DCTSIZE2; place++) {
        const unsigned start_level = level_of_missing(start->missing[place]);
        const bool may_continue = place > 1 && start->missing[place] == start->missing[place - 1];
        const unsigned best = cheapest(totals);
        const float best_total = totals[best];
        for (unsigned level = 0; level <= start_level; level++) {
            const float fresh = best_total + overhead * (float)scans_between(start_level, level);
            const bool continues = may_continue && totals[level] <= fresh;
            came_from[place][level] = (uint8_t)(continues ? level : best);
            totals[level] = (continues ? totals[level] : fresh) +
                            search->estimate->bits.at[level][ZIGZAG[place]] +
                            price * search->cost.at[level][ZIGZAG[place]];
        }
        for (unsigned level = start_level + 1; level < LEVEL_COUNT; level++)
            totals[level] = INFINITY;
        /* Given no AC at all, libjpeg blurs the DC over five blocks, and colours bleed. */
        if (place == 1)
            totals[LEVEL_ABSENT] = INFINITY;
    }
    struct depth depth = *start;
    unsigned level = cheapest(totals);
    for (size_t place = DCTSIZE2 - 1; place > 0; place--) {
        depth.missing[place] = missing_of_level(level);
        level = came_from[place][level];
    }
    return depth;
}

static bool keeps_limits(const struct search *search, const struct depth *depth)
{
    for (size_t i = 0; i < search->limit_count; i++)
        if (level_table_sum(search->limits[i].table, depth) > search->limits[i].most)
            return false;
    return true;
}

static void fold_limits(struct search *search)
{
    float weights = 0;
    for (size_t i = 0; i < search->limit_count; i++)
        weights += search->limits[i].weight;
    search->cost = (struct level_table){0};
    for (struct limit *limit = search->limits; limit < search->limits + search->limit_count;
         limit++) {
        limit->weight /= weights;
        const bool is_error = limit->table == &search->estimate->squared_error;
        const float scale = (limit->weight + (is_error ? ERROR_WEIGHT : 0)) / limit->most;
        for (size_t level = 1; level < LEVEL_COUNT; level++)
            for (size_t i = 0; i < DCTSIZE2; i++)
                search->cost.at[level][i] += scale * limit->table->at[level][i];
    }
}

static struct depth whole_ac(const struct search_goal *goal)
{
    return (struct depth){.missing = {goal->start.missing[0]}};
}

static struct depth bisect_price(const struct search *search)
{
    struct depth kept = whole_ac(search->goal);
    float low = LOWEST_PRICE;
    float high = HIGHEST_PRICE;
    for (int step = 0; step < BISECTIONS; step++) {
        const float middle = (low + high) / 2;
        const struct depth depth =
            best_bands(search, exp2f(middle) * (float)search->estimate->block_count);
        if (keeps_limits(search, &depth)) {
            kept = depth;
            high = middle;
        } else {
            low = middle;
        }
    }
    return kept;
}

/* A price can only reach some depths. This spends what they leave of the limits, by moving the
 * edges between bands. */
static void use_slack(const struct search *search, struct depth *depth)
{
    const struct depth *start = &search->goal->start;
    for (bool moved = true; moved;) {
        moved = false;
        for (size_t place = DCTSIZE2 - 1; place > 1; place--) {
            const uint8_t next = place + 1 < DCTSIZE2 ? depth->missing[place + 1] : DEPTH_ABSENT;
            if (next <= depth->missing[place] || next > start->missing[place])
                continue;
            struct depth coarser = *depth;
            coarser.missing[place] = next;
            if (keeps_limits(search, &coarser)) {
                *depth = coarser;
                moved = true;
            }
        }
    }
}

static void add_limit(struct search *search, const struct level_table *table, float most,
                      float weight)
{
    search->limits[search->limit_count++] = (struct limit){table, fmaxf(most, 1e-6F), weight};
}

static void add_region(struct search *search, const struct region *region, float loss)
{
    add_limit(search, &region->losses, (loss - region->offset) / region->gain, 1);
}

/* The tile that is furthest over the limit, or NULL. */
static const struct region *worst_tile(const struct search *search, const struct depth *depth)
{
    const struct region *worst = NULL;
    /* A hair over, so that rounding cannot pick a tile that is already among the limits. */
    float worst_loss = search->goal->loss * SSIM_TILE_SLACK * 1.0001F;
    for (size_t i = 0; i < search->estimate->tile_count; i++) {
        const float loss = region_loss(&search->estimate->tiles[i], depth);
        if (loss > worst_loss) {
            worst_loss = loss;
            worst = &search->estimate->tiles[i];
        }
    }
    return worst;
}

static void reweigh(struct search *search, const struct depth *depth)
{
    for (struct limit *limit = search->limits; limit < search->limits + search->limit_count;
         limit++)
        limit->weight *=
            expf(WEIGHT_STEP * (level_table_sum(limit->table, depth) / limit->most - 1));
}

struct depth search_depth(const struct estimate *estimate, const struct search_goal *goal)
{
    struct search search = {.estimate = estimate, .goal = goal};
    add_region(&search, &estimate->plane, goal->loss);
    add_limit(&search, &estimate->squared_error, goal->squared_error, 1);
    struct depth best = whole_ac(goal);
    for (int round = 0, settled = 0; round < MAX_ROUNDS && settled < SETTLED_ROUNDS; round++) {
        fold_limits(&search);
        const struct depth priced = bisect_price(&search);
        reweigh(&search, &priced);
        struct depth depth = priced;
        use_slack(&search, &depth);
        const bool better = search_bits(estimate, &goal->start, &depth) <
                            search_bits(estimate, &goal->start, &best);
        const struct region *tile = better ? worst_tile(&search, &depth) : NULL;
        if (tile) {
            add_region(&search, tile, goal->loss * SSIM_TILE_SLACK);
            continue;
        }
        settled++;
        if (better)
            best = depth;
    }
    return best;
}
