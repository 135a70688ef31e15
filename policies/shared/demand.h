/* Predicts the chance that the next request is for a given object.
 *
 * Each object has a count of its requests at each of several time scales, from tens of requests to
 * millions, fading exponentially. A count over the total at its scale is one guess at the chance.
 * The prediction is a mixture of the guesses, whose weights are learned online by expectation
 * maximisation: steady traffic moves them to the long scales, and bursts to the short ones. Objects
 * that are not cached keep their counts in a compact table of bounded size. */
#ifndef STRATA_POLICIES_SHARED_DEMAND_H
#define STRATA_POLICIES_SHARED_DEMAND_H

#include "policies/policy.h"

enum {
    DEMAND_SCALES = 7
};

struct demand;

/* `cache` must outlive the model. In every call, `counts` are as they stood at the object's last
 * request, which was `idle` requests ago. */
struct demand *demand_create(const struct cache_view *cache);
void demand_destroy(struct demand *model);
/* Learns from a request for the object, and brings its counts up to the present. */
void demand_request(struct demand *model, float counts[DEMAND_SCALES], uint64_t idle);
/* The counts of an object of which only a number of requests in an earlier run is known. */
void demand_assume(struct demand *model, float counts[DEMAND_SCALES], uint32_t requests);
float demand_chance(const struct demand *model, const float counts[DEMAND_SCALES], uint64_t idle);
/* The mean of that chance over the next `span` requests, if none is for the object. */
float demand_lasting_chance(const struct demand *model, const float counts[DEMAND_SCALES],
                            double span);

void demand_remember(struct demand *model, uint64_t identity, const float counts[DEMAND_SCALES],
                     uint64_t idle);
/* Takes the object out of the table and returns its `idle`. Unknown objects get counts of 0. */
uint64_t demand_recall(struct demand *model, uint64_t identity, float counts[DEMAND_SCALES]);

#endif
