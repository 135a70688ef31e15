/* The prefetcher's settings. */
#ifndef STRATA_PREFETCH_SETTINGS_H
#define STRATA_PREFETCH_SETTINGS_H

#include "config/options.h"

/* The most urgent first. */
enum prefetch_method {
    PREFETCH_HLS,
    PREFETCH_IMAGES,
    PREFETCH_HINTS,
    PREFETCH_NGRAM,
    PREFETCH_LINKS,
    PREFETCH_METHODS,
};

struct prefetch_settings {
    struct text_list methods;
    char *list_path;
    char *log_path;
    unsigned log_top;
    uint64_t bytes_per_second;
    unsigned parallel;
    unsigned busy_fetches;
    bool cross_origin;
    unsigned link_count;
    unsigned segment_count;
    unsigned ngram_order;
    double ngram_threshold;
};

extern const struct option_row prefetch_options[];

bool prefetch_settings_enable(const struct prefetch_settings *settings,
                              enum prefetch_method method);

#endif
