/* strata-sim's command line. */
#ifndef STRATA_SIM_SETTINGS_H
#define STRATA_SIM_SETTINGS_H

#include "config/options.h"
#include "tools/sim/logs/trace_file.h"
#include "tools/sim/replay.h"
#include "tools/sim/warm_up.h"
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
    char *ladders_path;
    struct text_list ladder_kinds;
    struct text_list floors;
    struct text_list perceptual_floors;
    struct text_list seeds;
    char *warm_up_text;
    char *columns;
    char *log_format;
    struct zipf_settings zipf;
    char *csv_path;
    char *html_path;
    bool worth;
    bool timing;
    bool list_policies;
    struct log_settings logs;

    /* These follow from the rest. */
    struct warm_up warm_up;
    bool has_ladder_kind;
    bool has_floor;
    bool has_perceptual_floor;
};

extern const struct option_program sim_program;

/* Fills in what follows from the options. False after telling the user which is wrong. Call
 * sim_settings_free() whatever the result. */
bool sim_settings_complete(struct sim_settings *settings, const struct options *options);
void sim_settings_free(struct sim_settings *settings);
unsigned sim_seed(const struct sim_settings *settings, size_t index);

/* Reads 64M, or 10% of `distinct_bytes`. */
bool sim_parse_size(const char *text, uint64_t distinct_bytes, uint64_t *size);
bool sim_parse_recode_mode(const char *text, enum recode_mode *mode);

#endif
