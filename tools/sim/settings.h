/* strata-sim's command line. */
#ifndef STRATA_SIM_SETTINGS_H
#define STRATA_SIM_SETTINGS_H

#include "config/options.h"
#include "tools/sim/replay.h"
#include "tools/sim/zipf.h"

struct sim_settings {
    struct text_list policies;
    struct text_list sizes;
    struct text_list recode_modes;
    struct text_list policy_options;
    char *admission;
    char *clients;
    enum removal_mode removal;
    double high_water;
    double low_water;
    int64_t period_ms;
    struct replay_settings replay;
    struct ladder_settings ladders;
    struct zipf_settings zipf;
    char *csv_path;
    char *html_path;
    bool worth;
    bool timing;
    bool list_policies;
};

extern const struct option_program sim_program;

/* Reads 64M, or 10% of `distinct_bytes`. */
bool sim_parse_size(const char *text, uint64_t distinct_bytes, uint64_t *size);
bool sim_parse_recode_mode(const char *text, enum recode_mode *mode);

#endif
