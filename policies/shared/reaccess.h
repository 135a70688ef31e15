/* A logistic regression, learned online, for the chance that an object is requested again within a
 * window of requests (Foong, Hu and Heisey). Its features are the time since the last request, the
 * number of recent requests, the size, the kind and the links to it. Its memory is fixed. */
#ifndef STRATA_POLICIES_SHARED_REACCESS_H
#define STRATA_POLICIES_SHARED_REACCESS_H

#include "policies/policy.h"

#define REACCESS_WINDOW_PARAMETER                                                                  \
    {                                                                                              \
        .name = "window", .help = "requests within which another one is predicted",                \
        .standard = 2000, .min = 2, .max = 1e9                                                     \
    }

struct reaccess;

/* `cache` must outlive the model. */
struct reaccess *reaccess_create(const struct cache_view *cache, uint64_t window);
void reaccess_destroy(struct reaccess *model);
/* Notes that the present request is for this object, and learns from windows that have closed. */
void reaccess_observe(struct reaccess *model, const struct cache_entry *entry);
/* The log of the odds, `idle` requests after its last one. */
double reaccess_log_odds(const struct reaccess *model, const struct cache_entry *entry,
                         double idle);

#endif
