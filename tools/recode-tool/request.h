/* What the command line asks for. */
#ifndef STRATA_RECODE_TOOL_REQUEST_H
#define STRATA_RECODE_TOOL_REQUEST_H

#include "codecs/codec.h"
#include "tools/recode-tool/selection.h"

enum {
    EXIT_USAGE = 2
};

enum command {
    COMMAND_SHRINK,
    COMMAND_MEASURE,
    COMMAND_COMPARE,
    COMMAND_INFO,
};

enum goal {
    GOAL_FLOOR,
    GOAL_LAYERS,
    GOAL_BUDGET,
    GOAL_DEVICE,
};

/* Text belongs to the `struct options` that it was parsed with. */
struct request {
    enum command command;
    const char *command_name;
    struct text_list paths;
    struct selection selection;
    unsigned jobs;
    enum ladder_kind ladder;
    bool ladder_given;
    double min_frame_rate;
    unsigned audio_kbps;
    bool webp;

    enum goal goal;
    double floor;            /* of pictures; zero is none */
    double perceptual_floor; /* likewise */
    bool floor_given;
    bool perceptual_floor_given;
    double clip_floor; /* of video and audio, which have no perceptual score */
    unsigned layers;
    char *budget;
    char *device;
    char *devices_path;
    unsigned max_width;
    char *min_saving;
    char *output;
    char *backup;
    bool in_place;
    bool overwrite;
    bool follow_links;
    bool split_hard_links;
    bool strip;
    bool dry_run;
    bool resume;
    bool verbose;

    struct text_list own_floors; /* measure's */
    struct text_list own_scores;
    bool bd_rate;
    struct text_list qualities;

    char *csv_path;
    char *json_path;
    char *bd_csv_path;
    char *html_path;
    uint64_t viewer_bytes;
};

extern const char *const LADDER_NAMES[];

/* Fills the zeroed `request`. If that gives no work to do, prints why, sets `exit_status` and
 * returns false. Either way, call options_free(). */
bool request_parse(struct request *request, struct options *options, int argc, char **argv,
                   int *exit_status);
/* What `shrink` does when no flag says otherwise. It names no paths, and holds no text. */
struct request request_plain_shrink(void);
/* The part of the options that every command shares. */
struct layer_options request_layer_options(const struct request *request);
/* Whether a file of `old_bytes` is to be rewritten as one of `new_bytes`. If not, says why. */
bool request_accepts_saving(const struct request *request, uint64_t old_bytes, uint64_t new_bytes,
                            struct codec_error *error);

#endif
