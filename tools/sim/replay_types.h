/* What a replay is given, and what it finds. See replay.h. */
#ifndef STRATA_SIM_REPLAY_TYPES_H
#define STRATA_SIM_REPLAY_TYPES_H

#include "base/progress.h"
#include "cache/cache.h"
#include "tools/sim/clients.h"
#include "tools/sim/ladders.h"

enum cost_measure {
    COST_MEASURE_AUTO, /* latency if the trace has fetch times */
    COST_MEASURE_PACKETS,
    COST_MEASURE_LATENCY,
};

/* What is the same for every run. */
struct replay_settings {
    enum cost_measure cost;
    uint64_t block_size;      /* charges are rounded up to this; 0 or 1 for none */
    uint64_t object_overhead; /* charged besides each body */
    uint64_t min_recode_size;
    unsigned prefetch_order; /* of the N-gram model; 0 for no prefetching */
    double prefetch_chance;
    struct clients clients;
    bool variants;
    unsigned workers; /* 0 for as many as it takes */
};

struct replay_input {
    struct trace *trace; /* an offline policy has it look ahead */
    const struct ladders *ladders;
    const struct replay_settings *settings;
    uint64_t warm_up_requests; /* fewer than the trace has */
    struct progress *progress; /* may be NULL; counts requests */
    uint64_t progress_base;
};

/* Sums over the requests after the warm-up. */
struct replay_result {
    uint64_t evictions;
    uint64_t recodes;
    uint64_t restores;
    uint64_t hits;
    uint64_t recoded_hits;
    double bytes; /* original */
    double hit_bytes;
    double hit_bytes_delivered;
    double origin_bytes;
    double delivered_bytes;
    double cost;
    double hit_cost;
    uint64_t media_responses;
    double ssim_lost;
    double prefetched_bytes;
    double prefetched_bytes_used;
    uint64_t variants_made;
    double worker_seconds;
    double cpu_seconds; /* of the replay itself */
};

#endif
