/* The rows of results, and the measures that the table, the CSV and the charts show of them. */
#ifndef STRATA_SIM_RESULTS_H
#define STRATA_SIM_RESULTS_H

#include "tools/sim/replay.h"

enum measure {
    MEASURE_HIT_RATE,
    MEASURE_BYTE_HIT_RATE,
    MEASURE_DELIVERED_RATE,
    MEASURE_COST_REDUCTION,
    MEASURE_TURNOVER,
    MEASURE_MEAN_SSIM,
    MEASURE_ORIGIN_BYTES,
    MEASURE_HITS,
    MEASURE_RECODED_HITS,
    MEASURE_RECODES,
    MEASURE_EVICTIONS,
    MEASURE_RESTORES,
    MEASURE_PREFETCHED,
    MEASURE_PREFETCH_USED,
    MEASURE_PREFETCH_WASTED,
    MEASURE_WORTH_LRU,
    MEASURE_WORTH_OWN,
    MEASURE_CPU_SECONDS,
    MEASURE_DELIVERED_BYTES,
    MEASURE_VARIANTS_MADE,
    MEASURE_WORKER_SECONDS,
    MEASURE_COUNT,
};

enum measure_unit {
    UNIT_FRACTION,
    UNIT_BYTES,
    UNIT_COUNT,
    UNIT_TIMES,
};

struct measure_info {
    const char *column;  /* in the CSV */
    const char *heading; /* in tables; NULL if they leave it out */
    enum measure_unit unit;
};

extern const struct measure_info measures[MEASURE_COUNT];

struct result_row {
    struct cache_options cache;
    const struct ladders *ladders; /* NULL if the run has no use for them */
    unsigned seed;
    char *label;       /* the values of the settings that have several */
    uint64_t requests; /* after the warm-up */
    uint64_t warm_up_requests;
    uint64_t objects;
    uint64_t checksum;
    double values[MEASURE_COUNT]; /* NAN for those that were not asked for */
};

/* One trace's results, empty when zeroed. They come in runs of `size_count` rows that differ only
 * in the cache's size, smallest first. */
struct trace_results {
    const char *name;
    struct buffer summary;
    struct buffer source;  /* its format */
    struct buffer columns; /* empty for a generated trace */
    struct result_row *rows;
    size_t row_count;
    size_t size_count;
};

struct results {
    struct trace_results *traces;
    size_t trace_count;
    const struct ladders *ladders; /* those that were used */
    size_t ladders_count;
    struct buffer command;
};

/* Sets every value that one replay gives, in a row that has its `requests`. */
void results_measure(struct result_row *row, const struct replay_result *sums,
                     const struct replay_settings *settings);
void results_free_trace(struct trace_results *trace);

/* Each appends a whole document. */
void results_write_table(const struct results *results, struct buffer *out);
void results_write_csv(const struct results *results, struct buffer *out);
void results_write_html(const struct results *results, struct buffer *out);

#endif
