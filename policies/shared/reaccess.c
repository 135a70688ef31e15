#include "policies/shared/reaccess.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <math.h>
#include <stdlib.h>

enum {
    RECORDS = 1 << 16,
    TRIALS = 1 << 11,
    /* Counts fade over this many windows. */
    MEMORY_WINDOWS = 32,
};

enum feature {
    FEATURE_IDLE,
    FEATURE_COUNT,
    FEATURE_SIZE,
    FEATURE_LINKS,
    FEATURE_KIND, /* one for each kind, which also serve as the intercept */
    FEATURES = FEATURE_KIND + ENTRY_KIND_COUNT,
};

static const float LEARNING_RATE = 0.02F;
/* Logs are divided by this, and sizes taken from a typical one, to keep features near 1. */
static const float LOG_SCALE = 4;
static const float TYPICAL_LOG_SIZE = 13;

/* What is known of an object, cached or not. A newer one may take its slot. */
struct record {
    uint64_t identity;
    uint64_t request;
    float count;
    float count_feature;
    float size_feature;
    float links_feature;
    uint8_t kind;
};

/* A prediction whose window is still open. */
struct trial {
    struct record record;
    uint64_t request;
};

struct reaccess {
    const struct cache_view *cache;
    uint64_t window;
    uint64_t random;
    float weights[FEATURES];
    uint64_t opened; /* trials so far */
    uint64_t closed;
    uint64_t next_trial;
    size_t used_count;
    uint16_t used_slots[RECORDS];
    struct trial trials[TRIALS];
    struct record records[RECORDS];
};

static size_t slot_of(uint64_t identity)
{
    return hash_mix(identity) % RECORDS;
}

static struct record describe(const struct cache_entry *entry, float count, uint64_t request)
{
    return (struct record){
        .identity = entry->identity,
        .request = request,
        .count = count,
        .count_feature = log2f(count) / LOG_SCALE,
        .size_feature = (log2f((float)entry->original_size + 1) - TYPICAL_LOG_SIZE) / LOG_SCALE,
        .links_feature = log2f((float)entry->html_references + 1) / LOG_SCALE,
        .kind = entry->kind,
    };
}

static float idle_feature(const struct reaccess *model, double idle)
{
    return log2f((float)idle / (float)model->window) / LOG_SCALE;
}

static float log_odds(const struct reaccess *model, const struct record *record, float idle)
{
    const float *weights = model->weights;
    return weights[FEATURE_IDLE] * idle + weights[FEATURE_COUNT] * record->count_feature +
           weights[FEATURE_SIZE] * record->size_feature +
           weights[FEATURE_LINKS] * record->links_feature + weights[FEATURE_KIND + record->kind];
}

/* One step of gradient ascent on the likelihood. */
static void close_trial(struct reaccess *model, const struct trial *trial)
{
    const struct record *then = &trial->record;
    const struct record *now = &model->records[slot_of(then->identity)];
    if (now->identity != then->identity)
        return;
    const float idle = idle_feature(model, (double)(trial->request - then->request + 1));
    const float predicted = 1 / (1 + expf(-log_odds(model, then, idle)));
    const float step = LEARNING_RATE * ((now->request > trial->request ? 1.0F : 0.0F) - predicted);
    model->weights[FEATURE_IDLE] += step * idle;
    model->weights[FEATURE_COUNT] += step * then->count_feature;
    model->weights[FEATURE_SIZE] += step * then->size_feature;
    model->weights[FEATURE_LINKS] += step * then->links_feature;
    model->weights[FEATURE_KIND + then->kind] += step;
}

/* Takes either the object just requested, as admission sees it, or any known one, as eviction
 * does. Trials are spaced so that one window's worth fits in the ring. */
static void open_trial(struct reaccess *model, const struct record *requested)
{
    const uint64_t request = model->cache->requests;
    if (request < model->next_trial || model->opened - model->closed == TRIALS)
        return;
    const struct record *record = requested;
    if (random_next(&model->random) % 2)
        record =
            &model->records[model->used_slots[random_next(&model->random) % model->used_count]];
    model->trials[model->opened++ % TRIALS] = (struct trial){*record, request};
    model->next_trial = request + model->window / TRIALS + 1;
}

struct reaccess *reaccess_create(const struct cache_view *cache, uint64_t window)
{
    struct reaccess *model = xcalloc(1, sizeof *model);
    model->cache = cache;
    model->window = window;
    /* Until the first window closes, recent and frequent objects are the likely ones. */
    model->weights[FEATURE_IDLE] = -1;
    model->weights[FEATURE_COUNT] = 2;
    return model;
}

void reaccess_destroy(struct reaccess *model)
{
    free(model);
}

void reaccess_observe(struct reaccess *model, const struct cache_entry *entry)
{
    const uint64_t request = model->cache->requests;
    while (model->closed < model->opened &&
           model->trials[model->closed % TRIALS].request + model->window < request)
        close_trial(model, &model->trials[model->closed++ % TRIALS]);

    const size_t slot = slot_of(entry->identity);
    struct record *record = &model->records[slot];
    float count = entry->references ? (float)entry->references : 1;
    if (record->count == 0) {
        model->used_slots[model->used_count++] = (uint16_t)slot;
    } else if (record->identity == entry->identity) {
        if (record->request == request)
            return;
        const float windows = (float)(request - record->request) / (float)model->window;
        count = 1 + record->count * expf(-windows / MEMORY_WINDOWS);
    }
    *record = describe(entry, count, request);
    open_trial(model, record);
}

double reaccess_log_odds(const struct reaccess *model, const struct cache_entry *entry, double idle)
{
    const struct record *known = &model->records[slot_of(entry->identity)];
    const struct record record = known->count > 0 && known->identity == entry->identity
                                     ? *known
                                     : describe(entry, fmaxf(1, (float)entry->references), 0);
    return log_odds(model, &record, idle_feature(model, idle));
}
