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
    WAYS = 4,
    FIRST_SETS = 1 << 10,
    /* The table has 8 places an object up to this size, and beyond it one for every other. */
    ROOMY_SETS = 1 << 16,
};

static const float SCALES[DEMAND_SCALES] = {16, 160, 1600, 16e3F, 16e4F, 16e5F, 16e6F};
/* A scale that explains nothing now must be able to come back. */
static const double MIN_WEIGHT = 1e-4;
/* How much of the evidence each fit keeps: at first little, so that the prior is soon gone. */
static const double MAX_MEMORY = 0.995;

struct memory {
    uint32_t request;
    uint16_t tag; /* 0 for an empty place */
    uint16_t counts[DEMAND_SCALES];
};

struct demand {
    const struct cache_view *cache;
    float factors[DEMAND_SCALES]; /* each scale's weight over its total count */
    double evidence[DEMAND_SCALES];
    double totals[DEMAND_SCALES];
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

static void fit(struct demand *model)
{
    const double fits = (double)model->requests / REQUESTS_PER_FIT;
    const double memory = fmin(MAX_MEMORY, 1 - 1 / (2 + fits / 32));
    double sum = 0;
    for (size_t i = 0; i < DEMAND_SCALES; i++)
        sum += model->evidence[i];
    for (size_t i = 0; i < DEMAND_SCALES; i++) {
        const double weight = fmax(MIN_WEIGHT, model->evidence[i] / sum);
        model->totals[i] += (SCALES[i] - model->totals[i]) * -expm1(-REQUESTS_PER_FIT / SCALES[i]);
        model->factors[i] = (float)(weight / model->totals[i]);
        model->evidence[i] = weight * fmax(1, sum * memory);
    }
}

struct demand *demand_create(const struct cache_view *cache)
{
    struct demand *model = xcalloc(1, sizeof *model);
    model->cache = cache;
    model->sets = FIRST_SETS;
    model->memories = xcalloc(model->sets * WAYS, sizeof *model->memories);
    tabulate_fades(model);
    for (size_t i = 0; i < DEMAND_SCALES; i++)
        model->evidence[i] = REQUESTS_PER_FIT;
    fit(model);
    return model;
}

void demand_destroy(struct demand *model)
{
    free(model->memories);
    free(model);
}

void demand_request(struct demand *model, float counts[DEMAND_SCALES], uint64_t idle)
{
    const float *fades = fades_after(model, idle);
    const float chance = demand_chance(model, counts, idle);
    const float share = chance > 0 ? 1 / chance : 0;
    for (size_t i = 0; i < DEMAND_SCALES; i++) {
        const float faded = counts[i] * fades[i];
        model->evidence[i] += model->factors[i] * faded * share;
        counts[i] = faded + 1;
    }
    if (++model->requests % REQUESTS_PER_FIT == 0)
        fit(model);
}

void demand_assume(struct demand *model, float counts[DEMAND_SCALES], uint32_t requests)
{
    for (size_t i = 0; i < DEMAND_SCALES; i++) {
        /* Spread over a history as long as the cache's contents suggest. */
        const double past = fmax(model->totals[DEMAND_SCALES - 1], SCALES[DEMAND_SCALES / 2]);
        counts[i] = (float)(requests * fmin(1, SCALES[i] / past));
        model->totals[i] = fmin(SCALES[i], model->totals[i] + counts[i]);
    }
}

float demand_chance(const struct demand *model, const float counts[DEMAND_SCALES], uint64_t idle)
{
    const float *fades = fades_after(model, idle);
    float chance = 0;
    for (size_t i = 0; i < DEMAND_SCALES; i++)
        chance += model->factors[i] * counts[i] * fades[i];
    return chance;
}

float demand_lasting_chance(const struct demand *model, const float counts[DEMAND_SCALES],
                            double span)
{
    float chance = 0;
    for (size_t i = 0; i < DEMAND_SCALES; i++)
        chance += model->factors[i] * counts[i] / (1 + (float)span / SCALES[i]);
    return chance;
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

/* An empty place, or else that of the object least likely to be wanted. */
static struct memory *place_to_take(const struct demand *model, struct memory *set)
{
    struct memory *place = set;
    float lowest = INFINITY;
    for (struct memory *memory = set; memory < set + WAYS; memory++) {
        if (!memory->tag)
            return memory;
        float counts[DEMAND_SCALES];
        const uint64_t idle = unpack(model, memory, counts);
        const float chance = demand_chance(model, counts, idle);
        if (chance < lowest) {
            lowest = chance;
            place = memory;
        }
    }
    return place;
}

void demand_remember(struct demand *model, uint64_t identity, const float counts[DEMAND_SCALES],
                     uint64_t idle)
{
    grow(model);
    const uint64_t hash = hash_mix(identity);
    struct memory *memory = place_to_take(model, set_of(model, hash));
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
