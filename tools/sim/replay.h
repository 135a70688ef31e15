/* Replays a trace through the proxy's cache core and family code. */
#ifndef STRATA_SIM_REPLAY_H
#define STRATA_SIM_REPLAY_H

#include "tools/sim/replay_types.h"

/* `options` must pass cache_check_options(). */
struct replay_result replay(const struct replay_input *input, const struct cache_options *options);
/* How many times larger than options->capacity a cache with these options and no recoding must be
 * to fetch as few as `origin_bytes`, to within 1%. Infinite if none does. */
double replay_worth(const struct replay_input *input, const struct cache_options *options,
                    double origin_bytes);

#endif
