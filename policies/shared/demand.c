#include "policies/shared/demand.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* Fading is tabulated by the exponent and the first bits of `idle` as a float. */
    FADE_MANTISSA_BITS = 4,
    FADE_ROWS = 33 << FADE_MANTISSA_BITS,
    REQUESTS_PER_FIT = 64,
    SIZE_BANDS = 3,
    GROUPS = ENTRY_KIND_COUNT * SIZE_BANDS,
    WAYS = 4,
    FIRST_SETS = 1 << 10,
    /* The table has 8 places an object up to this size, and beyond it one for every other. */
    ROOMY_SETS = 1 << 16,
};

static const float SCALES[DEMAND_SCALES] = {16, 160, 1600, 16e3F, 16e4F, 16e5F, 16e6F};
/* Requests saved by an earlier run are taken to be spread over this many. */
static const float ASSUMED_PAST = 1e6F;
/* Forecasts look this many requests ahead, so that a burst about to end counts for little. */
static const float HORIZON = 128;
/* Each fit keeps at most this share of the evidence; the first keep less, to forget the start. */
static const double MAX_MEMORY = 0.995;
static const double FITS_PER_MEMORY = 8;
/* Imagined requests: one share draws a group to the weights of all groups, and the other lets a
 * scale that explains nothing now come back. */
static const double GROUP_PRIOR = 0.2;
static const double SCALE_PRIOR = 0.5;
static const double NEGLIGIBLE = 1e-30;
static const uint64_t BAND_LIMITS[SIZE_BANDS - 1] = {16 << 10, 256 << 10};

struct memory {
    uint32_t request;
    uint16_t tag; /* 0 for an empty place */
    uint16_t counts[DEMAND_SCALES];
};

/* Objects of one kind and band of sizes. */
struct group {
    float factors[DEMAND_SCALES];   /* the chance that each unit of a count adds */
    float forecasts[DEMAND_SCALES]; /* the same, as a mean over the horizon */
    double requests;                /* since the last fit */
    double totals[DEMAND_SCALES];   /* of its objects' counts */
    double evidence[DEMAND_SCALES]; /* requests put down to each scale */
    double exposure[DEMAND_SCALES]; /* the totals, summed over time */
};

struct demand {
    const struct cache_view *cache;
    struct group groups[GROUPS];
    uint64_t requests;
    struct memory *memories;
    size_t sets;
    float fades[FADE_ROWS][DEMAND_SCALES];
};

static uint32_t bits_of(float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static float float_of(uint32_t bits)
{
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

enum {
    FLOAT_MANTISSA_BITS = 23,
    FADE_SHIFT = FLOAT_MANTISSA_BITS - FADE_MANTISSA_BITS,
    /* A remembered count drops its sign and all but 8 bits of its mantissa. */
    PACK_SHIFT = FLOAT_MANTISSA_BITS - 8,
};

static const float *fades_after(const struct demand *model, uint64_t idle)
{
    const uint32_t capped = idle < UINT32_MAX ? (uint32_t)idle : UINT32_MAX;
    return model->fades[(bits_of((float)capped + 1) - bits_of(1)) >> FADE_SHIFT];
}

static void tabulate_fades(struct demand *model)
{
    for (uint32_t row = 0; row < FADE_ROWS; row++) {
        const float idle =
            float_of(bits_of(1) + (row << FADE_SHIFT) + (1U << (FADE_SHIFT - 1))) - 1;
        /* Stopping short of 0 keeps the arithmetic away from slow denormal numbers. */
        for (size_t i = 0; i < DEMAND_SCALES; i++)
            model->fades[row][i] = expf(-fminf(idle / SCALES[i], 30));
    }
}

static void set_factor(struct group *group, size_t scale, double factor)
{
    group->factors[scale] = (float)factor;
    group->forecasts[scale] = (float)factor / (1 + HORIZON / SCALES[scale]);
}

/* Adds the requests since the last fit, taken to have come evenly, to a group's total. What has
 * faded meanwhile, times the scale, is the total summed over that time. */
static void expose(struct group *group, size_t scale, double faded_share)
{
    const double before = group->totals[scale];
    const double steady = group->requests * SCALES[scale] / REQUESTS_PER_FIT;
    group->totals[scale] += (steady - before) * faded_share;
    group->exposure[scale] += (before + group->requests - group->totals[scale]) * SCALES[scale];
}

static void fit_scale(struct demand *model, size_t scale, double memory)
{
    const double faded_share = -expm1(-REQUESTS_PER_FIT / (double)SCALES[scale]);
    double evidence = SCALE_PRIOR;
    double exposure = 1;
    for (struct group *group = model->groups; group < model->groups + GROUPS; group++) {
        expose(group, scale, faded_share);
        evidence += group->evidence[scale];
        exposure += group->exposure[scale];
    }
    for (struct group *group = model->groups; group < model->groups + GROUPS; group++) {
        set_factor(group, scale,
                   (group->evidence[scale] + GROUP_PRIOR) /
                       (group->exposure[scale] + GROUP_PRIOR * exposure / evidence));
        /* The floor keeps an idle group's figures from fading into slow denormal numbers. */
        group->evidence[scale] = group->evidence[scale] * memory + NEGLIGIBLE;
        group->exposure[scale] = group->exposure[scale] * memory + NEGLIGIBLE;
        group->totals[scale] += NEGLIGIBLE;
    }
}

static void fit(struct demand *model)
{
    const double fits = (double)model->requests / REQUESTS_PER_FIT;
    const double memory = fmin(MAX_MEMORY, 1 - 1 / (2 + fits / FITS_PER_MEMORY));
    for (size_t scale = 0; scale < DEMAND_SCALES; scale++)
        fit_scale(model, scale, memory);
    for (size_t i = 0; i < GROUPS; i++)
        model->groups[i].requests = 0;
}

struct demand *demand_create(const struct cache_view *cache)
{
    struct demand *model = xcalloc(1, sizeof *model);
    model->cache = cache;
    model->sets = FIRST_SETS;
    model->memories = xcalloc(model->sets * WAYS, sizeof *model->memories);
    tabulate_fades(model);
    /* Until the first fit, every scale explains a little. */
    for (size_t g = 0; g < GROUPS; g++)
        for (size_t i = 0; i < DEMAND_SCALES; i++)
            set_factor(&model->groups[g], i, 0.1 / fmin(SCALES[i], 1000));
    return model;
}

void demand_destroy(struct demand *model)
{
    free(model->memories);
    free(model);
}

static size_t group_of(const struct cache_entry *entry)
{
    const size_t band =
        (size_t)(entry->original_size >= BAND_LIMITS[0]) + (entry->original_size >= BAND_LIMITS[1]);
    return (size_t)entry->kind * SIZE_BANDS + band;
}

static float weigh(const float *factors, const float *counts, const float *fades)
{
    float chance = 0;
    for (size_t i = 0; i < DEMAND_SCALES; i++)
        chance += factors[i] * counts[i] * fades[i];
    return chance;
}

void demand_request(struct demand *model, const struct cache_entry *entry,
                    float counts[DEMAND_SCALES], uint64_t idle)
{
    struct group *group = &model->groups[group_of(entry)];
    const float *fades = fades_after(model, idle);
    const float chance = weigh(group->factors, counts, fades);
    const float share = chance > 0 ? 1 / chance : 0;
    for (size_t i = 0; i < DEMAND_SCALES; i++) {
        const float faded = counts[i] * fades[i];
        group->evidence[i] += group->factors[i] * faded * share;
        counts[i] = faded + 1;
    }
    group->requests++;
    if (++model->requests % REQUESTS_PER_FIT == 0)
        fit(model);
}

void demand_assume(struct demand *model, const struct cache_entry *entry,
                   float counts[DEMAND_SCALES])
{
    struct group *group = &model->groups[group_of(entry)];
    for (size_t i = 0; i < DEMAND_SCALES; i++) {
        counts[i] = 1 + (float)(entry->references - 1) * fminf(1, SCALES[i] / ASSUMED_PAST);
        group->totals[i] = fmin(SCALES[i], group->totals[i] + counts[i]);
    }
}

float demand_chance(const struct demand *model, const struct cache_entry *entry,
                    const float counts[DEMAND_SCALES], uint64_t idle)
{
    return weigh(model->groups[group_of(entry)].forecasts, counts, fades_after(model, idle));
}

float demand_lasting_chance(const struct demand *model, const struct cache_entry *entry,
                            const float counts[DEMAND_SCALES], double span)
{
    float fades[DEMAND_SCALES];
    for (size_t i = 0; i < DEMAND_SCALES; i++)
        fades[i] = 1 / (1 + (float)span / SCALES[i]);
    return weigh(model->groups[group_of(entry)].factors, counts, fades);
}

static struct memory *set_of(const struct demand *model, uint64_t hash)
{
    return &model->memories[(hash & (model->sets - 1)) * WAYS];
}

static uint16_t tag_of(uint64_t hash)
{
    const uint16_t tag = (uint16_t)(hash >> 48);
    return tag ? tag : 1;
}

static uint64_t unpack(const struct demand *model, const struct memory *memory,
                       float counts[DEMAND_SCALES])
{
    for (size_t i = 0; i < DEMAND_SCALES; i++)
        counts[i] = float_of((uint32_t)memory->counts[i] << PACK_SHIFT);
    return (uint32_t)model->cache->requests - memory->request;
}

/* Sets are chosen by a mask, so each memory is still found in one of its two copies. The other
 * fades until it is replaced. */
static void grow(struct demand *model)
{
    const uint64_t objects = model->cache->objects;
    const size_t places = model->sets * WAYS;
    if (places >= (model->sets < ROOMY_SETS ? objects * 8 : objects / 2))
        return;
    model->memories = xreallocarray(model->memories, places * 2, sizeof *model->memories);
    memcpy(model->memories + places, model->memories, places * sizeof *model->memories);
    model->sets *= 2;
}

/* The place that another copy of the URL has left, an empty one, or else that of the object least
 * likely to be wanted. */
static struct memory *place_to_take(const struct demand *model, const struct group *group,
                                    struct memory *set, uint16_t tag)
{
    for (struct memory *memory = set; memory < set + WAYS; memory++)
        if (memory->tag == tag)
            return memory;
    struct memory *place = set;
    float lowest = INFINITY;
    for (struct memory *memory = set; memory < set + WAYS; memory++) {
        if (!memory->tag)
            return memory;
        float counts[DEMAND_SCALES];
        const uint64_t idle = unpack(model, memory, counts);
        const float chance = weigh(group->forecasts, counts, fades_after(model, idle));
        if (chance < lowest) {
            lowest = chance;
            place = memory;
        }
    }
    return place;
}

void demand_remember(struct demand *model, const struct cache_entry *entry,
                     const float counts[DEMAND_SCALES], uint64_t idle)
{
    grow(model);
    const uint64_t hash = hash_mix(entry->identity);
    struct memory *memory =
        place_to_take(model, &model->groups[group_of(entry)], set_of(model, hash), tag_of(hash));
    memory->request = (uint32_t)(model->cache->requests - idle);
    memory->tag = tag_of(hash);
    for (size_t i = 0; i < DEMAND_SCALES; i++)
        memory->counts[i] =
            (uint16_t)((bits_of(counts[i]) + (1U << (PACK_SHIFT - 1))) >> PACK_SHIFT);
}

uint64_t demand_recall(struct demand *model, uint64_t identity, float counts[DEMAND_SCALES])
{
    const uint64_t hash = hash_mix(identity);
    struct memory *set = set_of(model, hash);
    for (struct memory *memory = set; memory < set + WAYS; memory++) {
        if (memory->tag == tag_of(hash)) {
            memory->tag = 0;
            return unpack(model, memory, counts);
        }
    }
    memset(counts, 0, DEMAND_SCALES * sizeof *counts);
    return 0;
}
