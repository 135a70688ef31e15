/* One replay's state, shared by replay.c and copies.c alone. */
#ifndef STRATA_SIM_RUN_H
#define STRATA_SIM_RUN_H

#include "cache/family.h"
#include "tools/sim/replay_types.h"

struct stored_copy {
    struct copy copy;
    uint64_t body_size;
    uint32_t object;
    bool in_use;
};

/* What the replay knows of one object of the trace. */
struct slot {
    uint32_t last_link; /* of those that it is known to hold */
    uint32_t links_in;  /* from cached pages */
    uint8_t copy_count;
    bool prefetched;          /* and not requested since */
    struct stored_copy first; /* most objects have no other, and those are allocated */
};

struct run {
    const struct replay_input *input;
    const struct trace *trace;
    struct families *families;
    struct cache *cache;
    struct slot *slots;
    struct ngram *model;
    bool recodes;
    bool follows_links;
    bool costs_latency;
    int64_t now_ms;
    double workers_free_ms; /* when they will have done the jobs that they have */
    struct cache_totals warm_up_totals;
    struct replay_result result;
};

#endif
