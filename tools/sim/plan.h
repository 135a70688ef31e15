/* The runs that the settings ask for: every policy, in every mode, at every size. */
#ifndef STRATA_SIM_PLAN_H
#define STRATA_SIM_PLAN_H

#include "tools/sim/results.h"
#include "tools/sim/settings.h"

enum {
    PLAN_MAX_MODES = 3
};

/* Empty when zeroed. Borrows from the settings. */
struct plan {
    const struct sim_settings *settings;
    struct cache_options *caches; /* one for each policy, with no capacity or mode yet */
    size_t cache_count;
    const char **parameters; /* the caches' own */
    enum recode_mode modes[PLAN_MAX_MODES];
    size_t mode_count;
    bool recodes;
};

/* False after telling the user which setting is wrong. Free the plan whatever the result. */
bool plan_make(struct plan *plan, const struct sim_settings *settings);
/* Fills in the rows of `results`, which the caller frees. */
void plan_run(const struct plan *plan, struct trace *trace, const struct ladders *ladders,
              struct trace_results *results);
void plan_free(struct plan *plan);

#endif
