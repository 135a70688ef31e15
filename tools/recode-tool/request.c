#include "tools/recode-tool/request.h"

#include "base/alloc.h"
#include "base/units.h"
#include "tools/recode-tool/budget.h"
#include "tools/recode-tool/message.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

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

static bool validate_saving(const char *text, struct buffer *problem)
{
    uint64_t bytes = 0;
    if (strcmp(text, "0") == 0 || strcmp(text, "0%") == 0 || budget_parse(text, 0, &bytes))
        return true;
    buffer_append_text(problem, "give a share such as 10% or a size such as 50K");
    return false;
}

static bool validate_kind(const char *text, struct buffer *problem)
{
    for (size_t i = 0; selection_kind_at(i); i++)
        if (strcasecmp(text, selection_kind_at(i)) == 0)
            return true;
    for (size_t i = 0; selection_kind_at(i); i++)
        buffer_printf(problem, "%s%s", i ? ", " : "the kinds are ", selection_kind_at(i));
    return false;
}

static bool validate_under(const char *text, double limit, const char *example,
                           struct buffer *problem)
{
    double value = 0;
    if (units_parse_real(text, &value) && value > 0 && value < limit)
        return true;
    buffer_printf(problem, "give numbers above 0 and under %g, such as %s", limit, example);
    return false;
}

static bool validate_floor(const char *text, struct buffer *problem)
{
    return validate_under(text, 1, "0.92,0.96", problem);
}

static bool validate_score(const char *text, struct buffer *problem)
{
    return validate_under(text, 100, "65,80", problem);
}

static bool validate_quality(const char *text, struct buffer *problem)
{
    uint64_t value = 0;
    if (units_parse_unsigned(text, &value) && value >= 1 && value <= 100)
        return true;
    buffer_append_text(problem, "give whole numbers from 1 to 100");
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
             "--perceptual-floor, it alone applies. With --budget, it is the least that a file is "
             "left with."},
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
    {.name = "max-width",
     .type = OPTION_UNSIGNED,
     .offset = FIELD(max_width),
     .min = 16,
     .max = 65500,
     .placeholder = "PIXELS",
     .help = "Scale down each JPEG, PNG and WebP that is shown wider than this. The floors then "
             "hold against the scaled picture. Clips keep their size."},
    {0},
};

static const struct option_row FILTER_ROWS[] = {
    {.name = "include",
     .type = OPTION_LIST,
     .offset = FIELD(selection.includes),
     .placeholder = "PATTERN",
     .help = "Take only files whose name or folder matches, such as '*.jpg' or '2024/Rome*'. "
             "Letter case does not count."},
    {.name = "exclude",
     .type = OPTION_LIST,
     .offset = FIELD(selection.excludes),
     .placeholder = "PATTERN",
     .help = "Leave out files and folders that match, whatever --include says."},
    {.name = "kind",
     .type = OPTION_LIST,
     .offset = FIELD(selection.kinds),
     .choice_at = selection_kind_at,
     .comma_separated = true,
     .validate = validate_kind,
     .placeholder = "KIND,...",
     .help = "Take only these kinds of file, as told by their content."},
    {.name = "exclude-kind",
     .type = OPTION_LIST,
     .offset = FIELD(selection.excluded_kinds),
     .choice_at = selection_kind_at,
     .comma_separated = true,
     .validate = validate_kind,
     .placeholder = "KIND,...",
     .help = "Leave out these kinds of file."},
    {.name = "min-size",
     .type = OPTION_SIZE,
     .offset = FIELD(selection.min_bytes),
     .help = "Leave out smaller files."},
    {.name = "max-size",
     .type = OPTION_SIZE,
     .offset = FIELD(selection.max_bytes),
     .min = 1,
     .help = "Leave out larger files."},
    {0},
};

static const struct option_row LIST_ROWS[] = {
    {.name = "files-from",
     .type = OPTION_PATH,
     .offset = FIELD(selection.list_path),
     .placeholder = "FILE",
     .help = "Also take the files in this list, one to a line or with NULs between; - is standard "
             "input."},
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
    {.name = "backup",
     .type = OPTION_PATH,
     .offset = FIELD(backup),
     .placeholder = "DIR",
     .help = "In place, copy each file into DIR before it is replaced. Nothing there is ever "
             "overwritten."},
    {.name = "min-saving",
     .type = OPTION_TEXT,
     .offset = FIELD(min_saving),
     .placeholder = "SHARE|SIZE",
     .validate = validate_saving,
     .help =
         "Skip a file that would save less than this share of its size (10%) or this size (50K)."},
    {.name = "copy-left-out",
     .type = OPTION_BOOL,
     .offset = FIELD(selection.copies_left_out),
     .help = "With -o, copy unchanged the files that a pattern, kind or size leaves out."},
    {.name = "resume",
     .type = OPTION_BOOL,
     .offset = FIELD(resume),
     .default_text = "on",
     .help = "Pass over files that an earlier run has finished with the same settings. The journal "
             "of these is under $XDG_STATE_HOME, or else ~/.local/state."},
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

static const struct option_row JOB_ROWS[] = {
    {.name = "jobs",
     .short_name = 'j',
     .type = OPTION_UNSIGNED,
     .offset = FIELD(jobs),
     .min = 1,
     .max = 1024,
     .help = "How many files to work on at once. By default, one for each processor."},
    {0},
};

static const struct option_row REPORT_ROWS[] = {
    {.name = "csv",
     .type = OPTION_PATH,
     .offset = FIELD(csv_path),
     .placeholder = "FILE",
     .help = "Write a row for each file as CSV; - is standard output."},
    {.name = "json",
     .type = OPTION_PATH,
     .offset = FIELD(json_path),
     .placeholder = "FILE",
     .help = "Write the same as JSON."},
    {0},
};

static const struct option_row COMPARE_ROWS[] = {
    {.name = "html",
     .type = OPTION_PATH,
     .offset = FIELD(html_path),
     .placeholder = "FILE",
     .help = "Write a self-contained report with charts; - is standard output."},
    {.name = "floor",
     .type = OPTION_REAL,
     .offset = FIELD(floor),
     .max = 1,
     .placeholder = "SSIM",
     .help = "Count a file that misses this quality floor as failed."},
    {.name = "perceptual-floor",
     .type = OPTION_REAL,
     .offset = FIELD(perceptual_floor),
     .max = 100,
     .placeholder = "SCORE",
     .help = "Count a picture with a lower SSIMULACRA 2 score as failed."},
    {0},
};

static const struct option_row STUDY_ROWS[] = {
    {.name = "floor",
     .type = OPTION_LIST,
     .offset = FIELD(own_floors),
     .comma_separated = true,
     .validate = validate_floor,
     .placeholder = "SSIM,...",
     .help = "In place of the usual rungs, list what shrink makes at each of these floors."},
    {.name = "perceptual-floor",
     .type = OPTION_LIST,
     .offset = FIELD(own_scores),
     .comma_separated = true,
     .validate = validate_score,
     .placeholder = "SCORE,...",
     .help = "Likewise for SSIMULACRA 2 scores. With --floor, the two lists are paired in order, "
             "and a list of one goes with each of the other."},
    {.name = "bd-rate",
     .type = OPTION_BOOL,
     .offset = FIELD(bd_rate),
     .help = "Also re-encode each JPEG plainly, as cjpeg does, and give each ladder's bytes beside "
             "that at equal quality."},
    {.name = "qualities",
     .type = OPTION_LIST,
     .offset = FIELD(qualities),
     .default_text = "20,30,40,50,60,70,80,90,95",
     .comma_separated = true,
     .validate = validate_quality,
     .placeholder = "N,...",
     .help = "The qualities of the plain re-encode."},
    {0},
};

static const struct option_row RESULT_ROWS[] = {
    {.name = "csv",
     .type = OPTION_PATH,
     .offset = FIELD(csv_path),
     .placeholder = "FILE",
     .help = "Write every rung as CSV; - is standard output."},
    {.name = "bd-csv",
     .type = OPTION_PATH,
     .offset = FIELD(bd_csv_path),
     .placeholder = "FILE",
     .help = "Write each photo's BD-rates as CSV. It implies --bd-rate."},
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
                           "is skipped, with the reason. Hidden folders and other programs' "
                           "libraries are left alone unless they are named.",
            .arguments = "PATH...",
            .sections =
                (const struct option_section[]){
                    {.title = "How far (one of these, or --budget with --floor)",
                     .rows = GOAL_ROWS},
                    {.title = "How pictures look", .rows = PERCEPTUAL_ROWS},
                    {.title = "Which files", .rows = FILTER_ROWS},
                    {.title = "A list of files", .rows = LIST_ROWS},
                    {.title = "Files", .rows = FILE_ROWS},
                    {.title = "Reports", .rows = REPORT_ROWS},
                    {.title = "Recoding", .rows = RECODING_ROWS},
                    {.title = "Processors", .rows = JOB_ROWS},
                    {0}},
        },
    [COMMAND_MEASURE] =
        {
            .name = "measure",
            .summary = "give the size and quality of every rung",
            .description = "Prints a table unless --csv or --html is given. Changes no input.",
            .arguments = "PATH...",
            .sections =
                (const struct option_section[]){{.title = "Results", .rows = RESULT_ROWS},
                                                {.title = "Rungs", .rows = STUDY_ROWS},
                                                {.title = "Which files", .rows = FILTER_ROWS},
                                                {.title = "A list of files", .rows = LIST_ROWS},
                                                {.title = "Recoding", .rows = RECODING_ROWS},
                                                {.title = "Processors", .rows = JOB_ROWS},
                                                {0}},
        },
    [COMMAND_COMPARE] =
        {
            .name = "compare",
            .summary = "score changed photos and videos against their originals",
            .description =
                "Takes two files or two folders, whatever made them. Files are paired by name, "
                "with or without the same extension. An original is scaled down to a smaller copy.",
            .arguments = "ORIGINAL CHANGED",
            .min_arguments = 2,
            .max_arguments = 2,
            .sections =
                (const struct option_section[]){
                    {.title = "Reports", .rows = REPORT_ROWS},
                    {.title = "Charts and floors", .rows = COMPARE_ROWS},
                    {.title = "Which originals", .rows = FILTER_ROWS},
                    {.title = "Processors", .rows = JOB_ROWS},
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
    {"recode-tool compare photos smaller --csv scores.csv",
     "Score a folder that any program has made."},
    {0},
};

static const struct option_program PROGRAM = {
    .name = "recode-tool",
    .summary = "shrink, measure, compare and inspect photos and videos",
    .sections = (const struct option_section[]){{0}},
    .examples = EXAMPLES,
    .subcommands = COMMANDS,
};

static void choose_floors(struct request *request, const struct options *options)
{
    request->clip_floor = request->floor;
    request->floor_given = options_given(options, "floor");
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
        if (chosen && !(request->goal == GOAL_FLOOR && goal == GOAL_BUDGET)) {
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
    if (request->goal == GOAL_DEVICE && request->max_width) {
        message_error("--device and --max-width cannot be used together");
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
    else if (request->backup && request->output)
        message_error("--backup goes with --in-place; -o changes no original");
    else if (request->selection.copies_left_out && !request->output)
        message_error("--copy-left-out needs -o DIR");
    else if (!request->output && !request->in_place && !request->dry_run)
        message_error("say where the results go: -o DIR or --in-place (or try --dry-run)");
    else
        return true;
    return false;
}

static bool check_selection(const struct request *request)
{
    const struct selection *selection = &request->selection;
    if (request->paths.count == 0 && !selection->list_path)
        message_error(
            "an argument is missing: recode-tool %s [OPTION...] PATH...; --help has examples",
            request->command_name);
    else if (selection->max_bytes && selection->min_bytes > selection->max_bytes)
        message_error("--min-size is over --max-size, which leaves no file");
    else
        return true;
    return false;
}

/* As in `--include "$UNSET"`, which must not pass for every file. */
static bool check_empty_values(const struct request *request, const struct options *options)
{
    const struct selection *selection = &request->selection;
    const struct {
        const char *flag;
        bool has_value;
    } flags[] = {
        {"backup", request->backup != NULL},
        {"files-from", selection->list_path != NULL},
        {"include", selection->includes.count > 0},
        {"exclude", selection->excludes.count > 0},
        {"kind", selection->kinds.count > 0},
        {"exclude-kind", selection->excluded_kinds.count > 0},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(flags); i++)
        if (options_given(options, flags[i].flag) && !flags[i].has_value) {
            message_error("--%s needs a value", flags[i].flag);
            return false;
        }
    return true;
}

static bool check_measure(struct request *request, const struct options *options)
{
    request->bd_rate |= request->bd_csv_path || options_given(options, "qualities");
    if (request->qualities.count >= 2 && request->qualities.count <= LADDER_MAX_RUNGS)
        return true;
    message_error("--qualities takes from 2 to %d numbers", LADDER_MAX_RUNGS);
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
    request->command_name = options->subcommand->name;
    request->paths = options->arguments;
    request->ladder_given = options_given(options, "ladder");
    *exit_status = EXIT_USAGE;
    if (!check_empty_values(request, options) || !check_selection(request))
        return false;
    if (request->command == COMMAND_COMPARE)
        choose_floors(request, options);
    if (request->command == COMMAND_MEASURE)
        return check_measure(request, options);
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

bool request_accepts_saving(const struct request *request, uint64_t old_bytes, uint64_t new_bytes,
                            struct codec_error *error)
{
    uint64_t least = 0;
    if (request->min_saving && !budget_parse(request->min_saving, old_bytes, &least))
        least = 0;
    if (new_bytes >= old_bytes)
        codec_stop(error, CODEC_DECLINED, "would not get smaller");
    else if (old_bytes - new_bytes < least)
        codec_stop(error, CODEC_DECLINED, "would save less than --min-saving");
    else
        return true;
    return false;
}
