#include "tools/recode-tool/request.h"

#include "base/alloc.h"
#include "tools/recode-tool/budget.h"
#include "tools/recode-tool/message.h"

#include <stdlib.h>

#define FIELD(name) offsetof(struct request, name)

const char *const LADDER_NAMES[] = {
    [LADDER_IJG] = "ijg", [LADDER_TUNED] = "tuned", [LADDER_REQUANTISED] = "requantised", NULL};

static const char *const GOAL_FLAGS[] = {[GOAL_FLOOR] = "floor",
                                         [GOAL_LAYERS] = "layers",
                                         [GOAL_BUDGET] = "budget",
                                         [GOAL_DEVICE] = "device",
                                         NULL};

static bool validate_budget(const char *text, struct buffer *problem)
{
    uint64_t bytes = 0;
    if (budget_parse(text, 0, &bytes))
        return true;
    buffer_append_text(problem, "give a share such as 50% or a size such as 700M");
    return false;
}

static const struct option_row GOAL_ROWS[] = {
    {.name = "floor",
     .type = OPTION_REAL,
     .offset = FIELD(floor),
     .default_text = "0.95",
     .max = 1,
     .placeholder = "SSIM",
     .help = "Make each file as small as this quality floor allows. 1 loses nothing. Given without "
             "--perceptual-floor, it alone applies."},
    {.name = "layers",
     .type = OPTION_UNSIGNED,
     .offset = FIELD(layers),
     .min = 1,
     .max = 100,
     .help = "Keep this many layers, whatever the quality. The ladder is then ijg unless given. "
             "With requantised, and for any picture but a JPEG, this is the number of a rung that "
             "measure lists, from 1 to 7."},
    {.name = "budget",
     .type = OPTION_TEXT,
     .offset = FIELD(budget),
     .placeholder = "SHARE|SIZE",
     .validate = validate_budget,
     .help = "Fit all the files into a share of their size (50%) or a size (700M), giving up the "
             "cheapest quality first."},
    {.name = "device",
     .type = OPTION_TEXT,
     .offset = FIELD(device),
     .placeholder = "CLASS",
     .help = "Make the variant that the proxy gives to a class of device, such as phone, tablet or "
             "pda."},
    {0},
};

static const struct option_row PERCEPTUAL_ROWS[] = {
    {.name = "perceptual-floor",
     .type = OPTION_REAL,
     .offset = FIELD(perceptual_floor),
     .default_text = "75",
     .max = 100,
     .placeholder = "SCORE",
     .help =
         "The lowest SSIMULACRA 2 score that a picture is left with: 50 is fair, 70 good, and 80 "
         "hard to tell from the original. Given without --floor, it alone applies. It also bounds "
         "--budget, which has no such floor by default, and --device, which has the proxy's."},
    {0},
};

static const struct option_row FILE_ROWS[] = {
    {.name = "output",
     .short_name = 'o',
     .type = OPTION_PATH,
     .offset = FIELD(output),
     .placeholder = "DIR",
     .help =
         "Mirror each folder's contents into DIR. Files that are skipped are copied unchanged."},
    {.name = "in-place",
     .type = OPTION_BOOL,
     .offset = FIELD(in_place),
     .help = "Replace each file atomically, keeping its permissions, owner and times."},
    {.name = "dry-run",
     .type = OPTION_BOOL,
     .offset = FIELD(dry_run),
     .help = "Report what would be saved, and write nothing."},
    {.name = "overwrite",
     .type = OPTION_BOOL,
     .offset = FIELD(overwrite),
     .help = "Replace files that are already in DIR."},
    {.name = "follow-links",
     .type = OPTION_BOOL,
     .offset = FIELD(follow_links),
     .help = "In place, recode the files that symbolic links point to."},
    {.name = "split-hard-links",
     .type = OPTION_BOOL,
     .offset = FIELD(split_hard_links),
     .help = "In place, recode files that have several names. Other names keep the original."},
    {.name = "strip",
     .type = OPTION_BOOL,
     .offset = FIELD(strip),
     .help = "Drop metadata and previews, also from pictures that are skipped. Orientation and "
             "colour profile stay. A file that still holds a GPS position counts as failed."},
    {.name = "devices",
     .type = OPTION_PATH,
     .offset = FIELD(devices_path),
     .placeholder = "FILE",
     .help = "Further device classes for --device, in the proxy's format."},
    {.name = "verbose",
     .short_name = 'v',
     .type = OPTION_BOOL,
     .offset = FIELD(verbose),
     .help = "Print a line for every file."},
    {0},
};

static const struct option_row RECODING_ROWS[] = {
    {.name = "ladder",
     .type = OPTION_CHOICE,
     .offset = FIELD(ladder),
     .default_text = "requantised",
     .choices = LADDER_NAMES,
     .help = "How a JPEG gives up bytes: by dropping scans of the standard script (ijg) or of one "
             "chosen for the picture (tuned), or by coarser quantisation (requantised), which "
             "leaves the fewest. Without this flag, measure takes all three."},
    {.name = "webp",
     .type = OPTION_BOOL,
     .offset = FIELD(webp),
     .help = "Turn PNGs and GIFs into WebP, which is far smaller. A result gets .webp added to its "
             "name, so this does not go with --in-place. Otherwise every file keeps its format."},
    {.name = "jobs",
     .short_name = 'j',
     .type = OPTION_UNSIGNED,
     .offset = FIELD(jobs),
     .min = 1,
     .max = 1024,
     .help = "How many files to work on at once. By default, one for each processor."},
    {.name = "min-frame-rate",
     .type = OPTION_REAL,
     .offset = FIELD(min_frame_rate),
     .default_text = "12",
     .max = 1000,
     .placeholder = "FPS",
     .help = "The fewest frames a second that a video is left with."},
    {.name = "audio-kbps",
     .type = OPTION_UNSIGNED,
     .offset = FIELD(audio_kbps),
     .default_text = "0",
     .max = 320,
     .help = "Take MP3 and AAC files down to this bit rate. 0 leaves them alone."},
    {0},
};

static const struct option_row RESULT_ROWS[] = {
    {.name = "csv",
     .type = OPTION_PATH,
     .offset = FIELD(csv_path),
     .placeholder = "FILE",
     .help = "Write every rung as CSV; - is standard output."},
    {.name = "html",
     .type = OPTION_PATH,
     .offset = FIELD(html_path),
     .placeholder = "FILE",
     .help = "Write a self-contained report with charts and a viewer; - is standard output."},
    {.name = "viewer-size",
     .type = OPTION_SIZE,
     .offset = FIELD(viewer_bytes),
     .default_text = "64M",
     .help = "About how much of the report the viewer's pictures may take."},
    {0},
};

static const struct option_program COMMANDS[] = {
    [COMMAND_SHRINK] =
        {
            .name = "shrink",
            .summary = "make photos and videos smaller",
            .description = "Give -o DIR or --in-place. Folders are searched to any depth, and "
                           "files are known by their content. A file that cannot be recoded safely "
                           "is skipped, with the reason.",
            .arguments = "PATH...",
            .min_arguments = 1,
            .sections =
                (const struct option_section[]){
                    {.title = "How far (one of these)", .rows = GOAL_ROWS},
                    {.title = "How pictures look", .rows = PERCEPTUAL_ROWS},
                    {.title = "Files", .rows = FILE_ROWS},
                    {.title = "Recoding", .rows = RECODING_ROWS},
                    {0}},
        },
    [COMMAND_MEASURE] =
        {
            .name = "measure",
            .summary = "give the size and quality of every rung",
            .description = "Prints a table unless --csv or --html is given. Changes no input.",
            .arguments = "PATH...",
            .min_arguments = 1,
            .sections =
                (const struct option_section[]){{.title = "Results", .rows = RESULT_ROWS},
                                                {.title = "Recoding", .rows = RECODING_ROWS},
                                                {0}},
        },
    [COMMAND_INFO] =
        {
            .name = "info",
            .summary = "describe files, and say whether they can be recoded",
            .description = "A picture is tried, in memory, as shrink would recode it by default.",
            .arguments = "FILE...",
            .min_arguments = 1,
            .sections = (const struct option_section[]){{0}},
        },
    {0},
};

static const struct option_example EXAMPLES[] = {
    {"recode-tool shrink photos -o smaller",
     "Copy a folder, with each photo as small as the default floors allow."},
    {"recode-tool shrink photos --in-place --budget 50% --dry-run",
     "See what halving a folder would cost in quality."},
    {"recode-tool measure photos --html report.html",
     "Chart the ladders, and compare each rung with its original."},
    {0},
};

static const struct option_program PROGRAM = {
    .name = "recode-tool",
    .summary = "shrink, measure and inspect photos and videos",
    .sections = (const struct option_section[]){{0}},
    .examples = EXAMPLES,
    .subcommands = COMMANDS,
};

static void choose_floors(struct request *request, const struct options *options)
{
    request->clip_floor = request->floor;
    request->perceptual_floor_given = options_given(options, "perceptual-floor");
    options_keep_only_given(options, "floor", "perceptual-floor");
}

static bool choose_goal(struct request *request, const struct options *options)
{
    choose_floors(request, options);
    bool chosen = false;
    for (enum goal goal = 0; GOAL_FLAGS[goal]; goal++) {
        if (!options_given(options, GOAL_FLAGS[goal]))
            continue;
        if (chosen) {
            message_error("--%s and --%s cannot be used together", GOAL_FLAGS[request->goal],
                          GOAL_FLAGS[goal]);
            return false;
        }
        request->goal = goal;
        chosen = true;
    }
    if ((request->goal == GOAL_BUDGET && !request->budget) ||
        (request->goal == GOAL_DEVICE && !request->device)) {
        message_error("--%s needs a value", GOAL_FLAGS[request->goal]);
        return false;
    }
    if (request->goal == GOAL_LAYERS && request->perceptual_floor_given) {
        message_error("--layers and --perceptual-floor cannot be used together");
        return false;
    }
    /* A count of layers means the same for every picture only on the standard ladder. */
    if (request->goal == GOAL_LAYERS && !request->ladder_given)
        request->ladder = LADDER_IJG;
    return true;
}

static bool check_destination(const struct request *request)
{
    if (request->output && request->in_place)
        message_error("-o and --in-place cannot be used together");
    else if (request->webp && request->in_place)
        message_error("--webp changes the names of files, so it needs -o DIR, not --in-place");
    else if (!request->output && !request->in_place && !request->dry_run)
        message_error("say where the results go: -o DIR or --in-place (or try --dry-run)");
    else
        return true;
    return false;
}

bool request_parse(struct request *request, struct options *options, int argc, char **argv,
                   int *exit_status)
{
    if (options_parse(options, &PROGRAM, argc, argv, request) != OPTIONS_READY) {
        *exit_status = options_report(options);
        return false;
    }
    request->command = (enum command)(options->subcommand - COMMANDS);
    request->paths = options->arguments;
    request->ladder_given = request->command != COMMAND_INFO && options_given(options, "ladder");
    *exit_status = EXIT_USAGE;
    return request->command != COMMAND_SHRINK ||
           (choose_goal(request, options) && check_destination(request));
}

struct request request_plain_shrink(void)
{
    char *argv[] = {"recode-tool", "shrink", "."};
    struct request request = {0};
    struct options options;
    options_parse(&options, &PROGRAM, ARRAY_LENGTH(argv), argv, &request);
    choose_floors(&request, &options);
    const struct request defaults = request;
    options_free(&options);
    return defaults;
}

struct layer_options request_layer_options(const struct request *request)
{
    return (struct layer_options){.ladder = request->ladder,
                                  .strip_metadata = request->strip,
                                  .may_convert = request->webp,
                                  .min_frame_rate = request->min_frame_rate,
                                  .audio_kbps = request->audio_kbps};
}
