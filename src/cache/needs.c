#include "cache/needs.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <math.h>
#include <stdlib.h>

enum {
    /* Sites that share a place are taken for one. */
    SITE_PLACES = 4096
};

/* How many of the latest requests a tally stands for. */
static const float SITE_MEMORY = 256;
static const float KIND_MEMORY = 1024;
/* Imagined requests: a site starts out like all others, and they start out as desktops. */
static const float SITE_PRIOR = 16;
static const float KIND_PRIOR = 8;
/* Bounds on how many of a URL's own requests its site is worth. */
static const float LEAST_SITE_WEIGHT = 1;
static const float MOST_SITE_WEIGHT = 30;
static const float AGREEMENT_RATE = 0.002F;

struct tally {
    float counts[NEED_COUNT];
    float total;
};

struct needs {
    struct tally kinds[ENTRY_KIND_COUNT];
    struct tally sites[SITE_PLACES];
    /* Running means, over a URL's successive requests: how much more often than by chance they have
     * the same need, and how much more they could. */
    float agreement;
    float room_to_agree;
    float site_weight;
};

struct needs *needs_create(void)
{
    struct needs *needs = xcalloc(1, sizeof *needs);
    for (size_t kind = 0; kind < ENTRY_KIND_COUNT; kind++)
        needs->kinds[kind].total = needs->kinds[kind].counts[NEED_FULL_SIZE] = KIND_PRIOR;
    needs->site_weight = KIND_PRIOR;
    needs->room_to_agree = 0.1F;
    needs->agreement = needs->room_to_agree / (1 + needs->site_weight);
    return needs;
}

void needs_destroy(struct needs *needs)
{
    free(needs);
}

static size_t place_of(const struct cache_entry *entry)
{
    return hash_mix((uint64_t)entry->server << 8 | entry->kind) % SITE_PLACES;
}

static struct need_shares shares_of_site(const struct needs *needs, const struct cache_entry *entry)
{
    const struct tally *kind = &needs->kinds[entry->kind];
    const struct tally *site = &needs->sites[place_of(entry)];
    struct need_shares shares;
    for (size_t need = 0; need < NEED_COUNT; need++)
        shares.of[need] = (site->counts[need] + SITE_PRIOR * (kind->counts[need] / kind->total)) /
                          (site->total + SITE_PRIOR);
    return shares;
}

static void add_to_tally(struct tally *tally, enum need need, float memory)
{
    tally->counts[need]++;
    if (++tally->total < 2 * memory)
        return;
    tally->total = 0;
    for (size_t i = 0; i < NEED_COUNT; i++) {
        /* Stopping at 0 keeps the arithmetic away from slow denormal numbers. */
        tally->counts[i] = tally->counts[i] > 1e-3F ? tally->counts[i] / 2 : 0;
        tally->total += tally->counts[i];
    }
}

/* If URLs' shares scatter around their site's as a Dirichlet distribution of weight w, two requests
 * for one URL agree by 1 / (1 + w) of what chance leaves. */
static void learn_site_weight(struct needs *needs, const struct cache_entry *entry,
                              enum need earlier, enum need need)
{
    const float by_chance = shares_of_site(needs, entry).of[earlier];
    if (by_chance > 0.99F)
        return;
    needs->agreement += AGREEMENT_RATE * ((float)(need == earlier) - by_chance - needs->agreement);
    needs->room_to_agree += AGREEMENT_RATE * (1 - by_chance - needs->room_to_agree);
    const float weight = needs->room_to_agree / fmaxf(1e-6F, needs->agreement) - 1;
    needs->site_weight = fminf(MOST_SITE_WEIGHT, fmaxf(LEAST_SITE_WEIGHT, weight));
}

void needs_note(struct needs *needs, const struct cache_entry *entry, struct family_record *record,
                enum need need)
{
    if (need == NEED_UNKNOWN)
        return;
    if (record->asked[record->last_need])
        learn_site_weight(needs, entry, record->last_need, need);
    add_to_tally(&needs->kinds[entry->kind], need, KIND_MEMORY);
    add_to_tally(&needs->sites[place_of(entry)], need, SITE_MEMORY);
    if (record->asked[need] == UINT8_MAX)
        for (size_t i = 0; i < NEED_COUNT; i++)
            record->asked[i] /= 2;
    record->asked[need]++;
    record->last_need = need & 7;
}

struct need_shares needs_predict(const struct needs *needs, const struct copy *copy)
{
    struct need_shares shares = shares_of_site(needs, &copy->entry);
    float total = needs->site_weight;
    for (size_t need = 0; need < NEED_COUNT; need++)
        total += (float)copy->record.asked[need];
    for (size_t need = 0; need < NEED_COUNT; need++)
        shares.of[need] =
            ((float)copy->record.asked[need] + needs->site_weight * shares.of[need]) / total;
    return shares;
}
