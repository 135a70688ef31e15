/* The cluster's counters, which any thread may add to. */
#ifndef STRATA_CLUSTER_FIGURES_H
#define STRATA_CLUSTER_FIGURES_H

#include "base/report.h"

#include <stdatomic.h>
#include <stdint.h>

enum cluster_counter {
    COUNT_PARENT_FETCHES,
    COUNT_SIBLING_HITS,
    COUNT_SIBLING_MISSES,
    COUNT_PEER_FAILURES,
    COUNT_TRUE_HITS,
    COUNT_FALSE_HITS,
    COUNT_PREDICTED_MISSES,
    COUNT_TRUE_MISSES,
    COUNT_FALSE_MISSES,
    COUNT_ICP_QUERIES_SENT,
    COUNT_ICP_REPLIES_RECEIVED,
    COUNT_ICP_TIMEOUTS,
    COUNT_ICP_QUERIES_ANSWERED,
    COUNT_ICP_IGNORED,
    COUNT_DIGESTS_FETCHED,
    COUNT_DIGESTS_SERVED,
    COUNT_SUMMARY_WHOLES_SENT,
    COUNT_SUMMARY_DELTAS_SENT,
    COUNT_SUMMARY_BYTES_SENT,
    COUNT_SUMMARIES_RECEIVED,
    CLUSTER_COUNTERS,
};

struct cluster_figures {
    _Atomic uint64_t counts[CLUSTER_COUNTERS];
};

void cluster_figures_report(const struct cluster_figures *figures, unsigned peers_alive,
                            struct report *report);

#endif
