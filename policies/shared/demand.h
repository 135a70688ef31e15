/* Predicts the chance that the next request is for a given object.
 *
 * Each object has a count of its requests at each of several time scales, from tens of requests to
 * millions, fading exponentially. The chance is a weighted sum of the counts (a Hawkes process).
 * The weights are learned online by expectation maximisation, for each kind and band of sizes:
 * steady traffic moves them to the long scales, and bursts to the short ones. Objects that are not
 * cached keep their counts in a compact table of bounded size. */
#ifndef STRATA_POLICIES_SHARED_DEMAND_H
#define STRATA_POLICIES_SHARED_DEMAND_H

#include "policies/policy.h"

enum {
    DEMAND_SCALES = 7
};

struct demand;

/* `cache` must outlive the model. In every call, `counts` are the entry's as they stood at its last
 * request, which was `idle` requests ago. */
struct demand *demand_create(const struct cache_view *cache);
void demand_destroy(struct demand *model);
/* Learns from a request for the entry, and brings its counts up to the present. */
void demand_request(struct demand *model, const struct cache_entry *entry,
                    float counts[DEMAND_SCALES], uint64_t idle);
/* The counts of an entry of which only the references in an earlier run are known. */
void demand_assume(struct demand *model, const struct cache_entry *entry,
                   float counts[DEMAND_SCALES]);
/* For each request of the next hundred or so. */
float demand_chance(const struct demand *model, const struct cache_entry *entry,
                    const float counts[DEMAND_SCALES], uint64_t idle);
/* The same over the `span` requests that follow one for the entry. */
float demand_lasting_chance(const struct demand *model, const struct cache_entry *entry,
                            const float counts[DEMAND_SCALES], double span);

void demand_remember(struct demand *model, const struct cache_entry *entry,
                     const float counts[DEMAND_SCALES], uint64_t idle);
/* Takes the object out of the table and returns its `idle`. Unknown objects get counts of 0. */
uint64_t demand_recall(struct demand *model, uint64_t identity, float counts[DEMAND_SCALES]);

#endif
