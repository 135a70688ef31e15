/* Values each layer of each object: expected hits, times what the layer adds, for each byte.
 *
 * The base layer (the lowest rung) saves a fetch of the original. The top layer only adds quality,
 * priced by the `quality` parameter. Room comes from the layer worth least, so the hottest objects
 * stay whole and the warm ones go to the floor. An object whose base would be next to go anyway is
 * evicted with no recode. Where a URL has several copies, each counts for what it adds to the
 * others. */
#include "policies/shared/demand.h"
#include "policies/shared/sampled.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

_Static_assert((int)DEMAND_SCALES <= (int)SAMPLED_OWN_VALUES, "the counts live in the scratch");

enum {
    SAMPLES,
    QUALITY,
    REQUEST_COST,
};

/* The weight of each sample in the running margin. */
static const double MARGIN_SMOOTHING = 0.02;
/* A restored layer must be this far above the margin, or it would soon be cut again. */
static const double RESTORE_HEADROOM = 2.5;
/* Objects over this share of the cache must be worth what they push out. */
static const double LARGE_SHARE = 0.1;
/* A recode that saves less than this share is not worth a layer of its own. */
static const double MIN_TOP_SHARE = 0.02;

struct soft {
    struct sampled sampled;
    struct demand *demand;
    double margin; /* what a byte of cache earns at the edge of eviction */
};

struct holding {
    double worth; /* origin bytes saved, for each request and each of its bytes */
    double bytes;
};

struct layers {
    struct holding base;
    struct holding top; /* no bytes, and infinite worth, if there is none to cut */
};

static struct soft *soft_of(struct policy *self)
{
    return (struct soft *)self;
}

static uint64_t idle_of(const struct policy *self, const struct cache_entry *entry)
{
    return self->cache->requests - sampled_place_const(entry)->request;
}

static double chance_of(struct policy *self, const struct cache_entry *entry)
{
    return demand_chance(soft_of(self)->demand, entry, sampled_place_const(entry)->own,
                         idle_of(self, entry));
}

static double miss_cost(const struct policy *self, const struct cache_entry *entry)
{
    return (double)entry->original_size + self->parameters[REQUEST_COST];
}

static struct duty duty_of(const struct policy *self, const struct cache_entry *entry, double saved)
{
    const struct cache_view *cache = self->cache;
    if (!cache->duty_of)
        return DUTY_ALONE;
    const double room = ((const struct soft *)self)->margin * (double)entry->original_size;
    return cache->duty_of(cache->duty_context, entry, saved > 0 ? room / saved : INFINITY,
                          self->parameters[QUALITY] * (1 - cache->floor_ssim[entry->kind]));
}

static struct layers value_layers(const struct policy *self, const struct cache_entry *entry,
                                  double chance)
{
    const double saved = chance * miss_cost(self, entry);
    const struct duty duty = duty_of(self, entry, saved);
    const double size = entry_bytes(entry);
    const struct layers whole = {{saved * duty.kept / size, size}, {INFINITY, 0}};
    const double floor_size = entry->floor_share * (double)entry->original_size;
    if (!self->cache->can_recode || !entry->recodable || floor_size > size * (1 - MIN_TOP_SHARE) ||
        duty.if_recoded * size <= duty.kept * floor_size)
        return whole;
    const double loss = fmax(0, entry->ssim - self->cache->floor_ssim[entry->kind]);
    const double added =
        duty.kept - duty.if_recoded + duty.at_full_size * self->parameters[QUALITY] * loss;
    const double top = saved * fmax(0, added) / (size - floor_size);
    /* However dear quality is, a cut beats losing the object. */
    return (struct layers){{saved * duty.if_recoded / fmax(1, floor_size), floor_size},
                           {top < whole.base.worth ? top : whole.base.worth, size - floor_size}};
}

static struct cache_entry *victim(struct policy *self)
{
    struct soft *soft = soft_of(self);
    struct cache_entry *sample[SAMPLED_MAX];
    const size_t count = sampled_draw(self, (size_t)self->parameters[SAMPLES], sample);
    struct cache_entry *choice = sample[0];
    double lowest = INFINITY;
    double lowest_base = INFINITY;
    for (size_t i = 0; i < count; i++) {
        const struct layers layers = value_layers(self, sample[i], chance_of(self, sample[i]));
        const double worth =
            layers.top.worth < layers.base.worth ? layers.top.worth : layers.base.worth;
        if (worth < lowest) {
            lowest = worth;
            choice = sample[i];
        }
        if (layers.base.worth < lowest_base)
            lowest_base = layers.base.worth;
    }
    soft->margin += (lowest_base - soft->margin) * (soft->margin > 0 ? MARGIN_SMOOTHING : 1);
    return choice;
}

static enum verdict verdict(struct policy *self, const struct cache_entry *entry)
{
    const struct layers layers = value_layers(self, entry, chance_of(self, entry));
    return isfinite(layers.top.worth) && layers.base.worth >= soft_of(self)->margin
               ? VERDICT_TO_FLOOR
               : VERDICT_EVICT;
}

/* As in renting skis, the fetch is paid for once the quality lost so far would have bought it. */
static bool wants_original(struct policy *self, const struct cache_entry *entry)
{
    const double price = self->parameters[QUALITY] * (1 - entry->ssim);
    if (entry->recoded_hits * price < 1)
        return false;
    const double chance =
        demand_lasting_chance(soft_of(self)->demand, entry, sampled_place_const(entry)->own,
                              (double)self->cache->objects);
    const double saved = chance * miss_cost(self, entry);
    const double top = saved * duty_of(self, entry, saved).at_full_size * price /
                       (double)(entry->original_size - entry->size);
    return top > soft_of(self)->margin * RESTORE_HEADROOM;
}

static int compare_holdings(const void *left, const void *right)
{
    const struct holding *a = left;
    const struct holding *b = right;
    return (a->worth > b->worth) - (a->worth < b->worth);
}

/* What the cheapest `bytes` of the cache earn, judged from a sample. */
static double cost_of_room(struct policy *self, double bytes)
{
    struct cache_entry *sample[SAMPLED_MAX];
    struct holding holdings[2 * SAMPLED_MAX];
    const size_t drawn = sampled_draw(self, (size_t)self->parameters[SAMPLES], sample);
    size_t count = 0;
    double sampled_bytes = 0;
    for (size_t i = 0; i < drawn; i++) {
        const struct layers layers = value_layers(self, sample[i], chance_of(self, sample[i]));
        holdings[count++] = layers.base;
        holdings[count++] = layers.top;
        sampled_bytes += entry_bytes(sample[i]);
    }
    qsort(holdings, count, sizeof *holdings, compare_holdings);
    const double scale = (double)self->cache->stored_bytes / sampled_bytes;
    double cost = 0;
    for (size_t i = 0; i < count && bytes > 0 && holdings[i].bytes > 0; i++) {
        const double taken = fmin(bytes, holdings[i].bytes * scale);
        cost += taken * holdings[i].worth;
        bytes -= taken;
    }
    return cost;
}

/* A small newcomer is always given its chance: if it is cold, it is soon the victim. */
static bool accepts(struct policy *self, const struct cache_entry *entry)
{
    struct demand *demand = soft_of(self)->demand;
    const struct cache_view *cache = self->cache;
    float counts[DEMAND_SCALES];
    const uint64_t idle = demand_recall(demand, entry->identity, counts);
    demand_request(demand, entry, counts, idle);
    demand_remember(demand, entry, counts, 0);
    if (!policy_needs_room(self, entry) ||
        (double)entry->size < (double)cache->capacity * LARGE_SHARE)
        return true;
    const double needed = (double)(cache->stored_bytes + entry->size - cache->capacity);
    return demand_chance(demand, entry, counts, 0) * miss_cost(self, entry) >=
           cost_of_room(self, needed);
}

/* False unless the entry's requests are those of another copy, which has counted them. */
static bool shares_demand(const struct policy *self, struct cache_entry *entry)
{
    if (!self->cache->relative)
        return false;
    const struct sampled_place *source = sampled_place_const(self->cache->relative);
    struct sampled_place *place = sampled_place(entry);
    place->request = source->request;
    memcpy(place->own, source->own, sizeof place->own);
    return true;
}

static void added(struct policy *self, struct cache_entry *entry)
{
    struct demand *demand = soft_of(self)->demand;
    struct sampled_place *place = sampled_place(entry);
    sampled_family.added(self, entry);
    if (shares_demand(self, entry))
        return;
    place->request -= demand_recall(demand, entry->identity, place->own);
    if (place->own[DEMAND_SCALES - 1] == 0)
        demand_assume(demand, entry, place->own);
}

static void hit(struct policy *self, struct cache_entry *entry)
{
    if (shares_demand(self, entry))
        return;
    demand_request(soft_of(self)->demand, entry, sampled_place(entry)->own, idle_of(self, entry));
    sampled_family.hit(self, entry);
}

/* A replaced object's popularity is its URL's, so it is kept whatever the reason for leaving. */
static void removed(struct policy *self, struct cache_entry *entry, bool evicted)
{
    demand_remember(soft_of(self)->demand, entry, sampled_place(entry)->own, idle_of(self, entry));
    sampled_family.removed(self, entry, evicted);
}

static void start(struct policy *self)
{
    soft_of(self)->demand = demand_create(self->cache);
}

static void stop(struct policy *self)
{
    demand_destroy(soft_of(self)->demand);
    sampled_family.stop(self);
}

const struct policy_ops policy_soft = {
    .info = {"soft",
             "cuts or evicts the layer that earns least for each byte",
             sizeof(struct soft),
             {SAMPLED_PARAMETER(64),
              {"quality",
               "what SSIM is worth against hits: 0 cuts everything first, 20 only victims", 5, 0,
               100, NULL},
              {"request-cost", "bytes that a miss costs besides its body; more favours hit rate",
               1024, 0, 1e12, NULL}}},
    .family = &sampled_family,
    .own = {.start = start,
            .stop = stop,
            .added = added,
            .hit = hit,
            .removed = removed,
            .victim = victim},
    .accepts = accepts,
    .verdict = verdict,
    .wants_original = wants_original,
};
