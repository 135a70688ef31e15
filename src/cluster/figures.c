#include "cluster/figures.h"

#include <stddef.h>

static const struct figure counters[CLUSTER_COUNTERS] = {
    [COUNT_PARENT_FETCHES] = {"parent_fetches", FIGURE_COUNTER, "Requests that a parent answered."},
    [COUNT_SIBLING_HITS] = {"sibling_hits", FIGURE_COUNTER,
                            "Misses that a sibling answered from its cache."},
    [COUNT_SIBLING_MISSES] = {"sibling_misses", FIGURE_COUNTER,
                              "Requests to a sibling that did not hold the object."},
    [COUNT_PEER_FAILURES] = {"peer_failures", FIGURE_COUNTER,
                             "Requests to a peer that got no response."},
    [COUNT_TRUE_HITS] = {"peer_true_hits", FIGURE_COUNTER,
                         "Hits at a sibling that its digest or summary predicted."},
    [COUNT_FALSE_HITS] = {"peer_false_hits", FIGURE_COUNTER,
                          "Predicted hits at a sibling that were misses."},
    [COUNT_PREDICTED_MISSES] = {"peer_predicted_misses", FIGURE_COUNTER,
                                "Times that a sibling's digest or summary predicted a miss."},
    [COUNT_TRUE_MISSES] = {"peer_true_misses", FIGURE_COUNTER,
                           "Audited predictions of a miss that were right."},
    [COUNT_FALSE_MISSES] = {"peer_false_misses", FIGURE_COUNTER,
                            "Audited predictions of a miss that were hits."},
    [COUNT_ICP_QUERIES_SENT] = {"icp_queries_sent", FIGURE_COUNTER, "ICP queries sent."},
    [COUNT_ICP_REPLIES_RECEIVED] = {"icp_replies_received", FIGURE_COUNTER,
                                    "ICP replies received."},
    [COUNT_ICP_TIMEOUTS] = {"icp_timeouts", FIGURE_COUNTER,
                            "Misses that waited the whole ICP timeout."},
    [COUNT_ICP_QUERIES_ANSWERED] = {"icp_queries_answered", FIGURE_COUNTER,
                                    "ICP queries answered."},
    [COUNT_ICP_IGNORED] = {"icp_ignored", FIGURE_COUNTER,
                           "ICP datagrams that were damaged or came from a stranger."},
    [COUNT_DIGESTS_FETCHED] = {"digests_fetched", FIGURE_COUNTER, "Cache digests read from peers."},
    [COUNT_DIGESTS_SERVED] = {"digests_served", FIGURE_COUNTER, "Cache digests served to peers."},
    [COUNT_SUMMARY_WHOLES_SENT] = {"summaries_sent_whole", FIGURE_COUNTER, "Summaries sent whole."},
    [COUNT_SUMMARY_DELTAS_SENT] = {"summaries_sent_as_delta", FIGURE_COUNTER,
                                   "Summaries sent as a delta."},
    [COUNT_SUMMARY_BYTES_SENT] = {"summaries_sent_bytes", FIGURE_COUNTER,
                                  "Bytes of the summaries sent."},
    [COUNT_SUMMARIES_RECEIVED] = {"summaries_received", FIGURE_COUNTER,
                                  "Summaries taken from peers."},
};

void cluster_figures_report(const struct cluster_figures *figures, unsigned peers_alive,
                            struct report *report)
{
    static const struct figure alive = {"peers_alive", FIGURE_GAUGE, "Peers not known to be dead."};
    report->add(report, &alive, peers_alive);
    for (size_t i = 0; i < CLUSTER_COUNTERS; i++)
        report->add(report, &counters[i], (double)figures->counts[i]);
}
