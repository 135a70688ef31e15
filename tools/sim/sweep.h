/* The values of --policy-option that each policy is run with. */
#ifndef STRATA_SIM_SWEEP_H
#define STRATA_SIM_SWEEP_H

#include "cache/types.h"
#include "config/option_types.h"

/* One parameter, with each "name=value" that was given for it. */
struct swept_parameter {
    char **settings;
    size_t count;
};

/* Empty when zeroed. */
struct sweep {
    struct swept_parameter *parameters;
    size_t count;
};

/* A value with no name belongs to the name before it, as in beta=0.3,0.9. */
void sweep_read(struct sweep *sweep, const struct text_list *given);
/* Whether the cache's policy or admission rule has the parameter. */
bool sweep_applies(const struct swept_parameter *parameter, const struct cache_options *cache);
/* How many combinations of values apply to the cache; SIZE_MAX if more than can be counted. */
size_t sweep_size(const struct sweep *sweep, const struct cache_options *cache);
/* Sets the cache's parameters to one combination, in an array that the caller frees, and appends
 * to `label` those that have other values too. */
void sweep_apply(const struct sweep *sweep, size_t combination, struct cache_options *cache,
                 struct buffer *label);
void sweep_free(struct sweep *sweep);

#endif
