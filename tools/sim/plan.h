/* The runs that the settings ask for: every policy with every value of its options, in every mode,
 * with every ladder and floor, at every size. */
#ifndef STRATA_SIM_PLAN_H
#define STRATA_SIM_PLAN_H

#include "tools/sim/results.h"
#include "tools/sim/settings.h"
#include "tools/sim/sweep.h"

enum {
    PLAN_MAX_MODES = 3
};

struct planned_cache {
    struct cache_options options; /* with no capacity, mode or seed yet */
    struct buffer label;          /* the options that are swept */
};

/* Empty when zeroed. Borrows from the settings. */
struct plan {
    const struct sim_settings *settings;
    struct sweep sweep;
    struct planned_cache *caches;
    size_t cache_count;
    enum recode_mode modes[PLAN_MAX_MODES];
    size_t mode_count;
    bool recodes;
    struct ladders *ladders; /* for each kind and pair of floors */
    size_t ladders_count;
};

/* False after telling the user which setting is wrong. Free the plan whatever the result. */
bool plan_make(struct plan *plan, const struct sim_settings *settings);
/* Comes next. False after telling the user what is wrong with the file of ladders. */
bool plan_load_ladders(struct plan *plan);
/* Adds rows to `results`, which borrow from the plan. False, after telling the user, if the warm-up
 * leaves nothing to measure. */
bool plan_run(const struct plan *plan, struct trace *trace, unsigned seed,
              struct trace_results *results);
void plan_free(struct plan *plan);

#endif
