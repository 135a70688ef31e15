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
    const char *policy; /* static */
    enum recode_mode recode;
    uint64_t cache_bytes;
    double values[MEASURE_COUNT]; /* NAN for those that were not asked for */
};

/* One trace's results. Each policy and mode has `size_count` rows in a run, smallest cache first.
 */
struct trace_results {
    const char *name;
    uint64_t requests;
    struct buffer summary;
    struct result_row *rows;
    size_t row_count;
    size_t size_count;
};

struct results {
    struct trace_results *traces;
    size_t trace_count;
    const char *ladders; /* says which were used; NULL if nothing recodes */
};

/* Sets every value that one replay gives. */
void results_measure(struct result_row *row, const struct replay_result *sums, uint64_t requests,
                     const struct replay_settings *settings);

/* Each appends a whole document. */
void results_write_table(const struct results *results, struct buffer *out);
void results_write_csv(const struct results *results, struct buffer *out);
void results_write_html(const struct results *results, struct buffer *out);

#endif
