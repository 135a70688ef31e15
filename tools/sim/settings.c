#include "tools/sim/settings.h"

#include "base/alloc.h"
#include "base/units.h"
#include "base/words.h"
#include "policies/registry.h"
#include "prefetch/ngram.h"
#include "tools/sim/messages.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define FIELD(name) offsetof(struct sim_settings, name)

bool sim_parse_size(const char *text, uint64_t distinct_bytes, uint64_t *size)
{
    const size_t length = strcspn(text, "%");
    if (!text[length])
        return units_parse_size(text, size) && *size > 0;
    char *number = xstrndup(text, length - (length && text[length - 1] == ' '));
    double percent;
    const bool valid = !text[length + 1] && units_parse_real(number, &percent) && percent > 0;
    free(number);
    if (valid)
        *size = (uint64_t)fmin(0x1p62, fmax(1, (double)distinct_bytes * percent / 100));
    return valid;
}

bool sim_parse_recode_mode(const char *text, enum recode_mode *mode)
{
    for (size_t i = 0; recode_mode_names[i]; i++) {
        if (strcasecmp(text, recode_mode_names[i]) == 0) {
            *mode = (enum recode_mode)i;
            return true;
        }
    }
    return false;
}

static bool validate_size(const char *text, struct buffer *problem)
{
    uint64_t size;
    if (sim_parse_size(text, 0, &size))
        return true;
    buffer_append_text(problem, "give a size above 0, such as 64M or 10%");
    return false;
}

static bool validate_recode_mode(const char *text, struct buffer *problem)
{
    enum recode_mode mode;
    if (sim_parse_recode_mode(text, &mode))
        return true;
    buffer_append_text(problem, "the modes are off, victim and early");
    return false;
}

static bool validate_clients(const char *text, struct buffer *problem)
{
    return clients_parse(text, &(struct clients){0}, problem);
}

static bool validate_ladder(const char *text, struct buffer *problem)
{
    return words_choose(text, ladder_names, "ladder", problem) >= 0;
}

static bool validate_up_to(const char *text, double most, struct buffer *problem)
{
    double value;
    if (units_parse_real(text, &value) && value >= 0 && value <= most)
        return true;
    buffer_printf(problem, "each must be a number from 0 to %g, with a decimal point", most);
    return false;
}

static bool validate_floor(const char *text, struct buffer *problem)
{
    return validate_up_to(text, 1, problem);
}

static bool validate_perceptual_floor(const char *text, struct buffer *problem)
{
    return validate_up_to(text, 100, problem);
}

static bool validate_seed(const char *text, struct buffer *problem)
{
    uint64_t seed;
    if (units_parse_unsigned(text, &seed) && seed <= UINT_MAX)
        return true;
    buffer_printf(problem, "each must be a whole number up to %u", UINT_MAX);
    return false;
}

static bool validate_warm_up(const char *text, struct buffer *problem)
{
    if (warm_up_parse(text, &(struct warm_up){0}))
        return true;
    buffer_append_text(problem, "give a number of requests in digits, a share under 100%, or a "
                                "time such as 30min or 2h");
    return false;
}

bool sim_settings_complete(struct sim_settings *settings, const struct options *options)
{
    settings->has_ladder_kind = options_given(options, "ladder");
    settings->has_floor = options_given(options, "quality-floor");
    settings->has_perceptual_floor = options_given(options, "perceptual-floor");
    struct buffer problem = {0};
    if (settings->clients)
        clients_parse(settings->clients, &settings->replay.clients, &problem);
    if (settings->warm_up_text)
        warm_up_parse(settings->warm_up_text, &settings->warm_up);
    struct log_settings *logs = &settings->logs;
    if (settings->columns && !columns_parse_choices(settings->columns, &logs->choices, &problem))
        complain("bad value for --columns: %s", buffer_text(&problem));
    else if (settings->log_format &&
             !(logs->format = format_string_create(settings->log_format, &logs->choices, &problem)))
        complain("bad value for --log-format: %s", buffer_text(&problem));
    const bool is_valid = !problem.size;
    buffer_free(&problem);
    return is_valid;
}

void sim_settings_free(struct sim_settings *settings)
{
    columns_free_choices(&settings->logs.choices);
    format_string_destroy(settings->logs.format);
}

unsigned sim_seed(const struct sim_settings *settings, size_t index)
{
    uint64_t seed = 0;
    units_parse_unsigned(settings->seeds.items[index], &seed);
    return (unsigned)seed;
}

static const char *policy_name_at(size_t index)
{
    return policy_at(index) ? policy_at(index)->info.name : NULL;
}

static const char *admission_name_at(size_t index)
{
    return admission_at(index) ? admission_at(index)->info.name : NULL;
}

static const char *const date_order_names[] = {"auto", "dmy", "mdy", NULL};
static const char *const headers_names[] = {"auto", "yes", "no", NULL};

static const struct option_row trace_rows[] = {
    {.name = "columns",
     .type = OPTION_TEXT,
     .offset = FIELD(columns),
     .placeholder = "LIST",
     .help = "Says where the columns or JSON keys are, by name or number, such as "
             "url=req.path,size=4,host=none. Or names all in order, such as time,url,-,size."},
    {.name = "log-format",
     .type = OPTION_TEXT,
     .offset = FIELD(log_format),
     .placeholder = "FORMAT",
     .help = "The format string that nginx, Apache or varnishncsa wrote the logs with."},
    {.name = "date-order",
     .type = OPTION_CHOICE,
     .offset = FIELD(logs.date_order),
     .default_text = "auto",
     .choices = date_order_names,
     .help = "Whether 3/1/2024 has the day or the month first."},
    {.name = "sizes-include-headers",
     .type = OPTION_CHOICE,
     .offset = FIELD(logs.headers),
     .default_text = "auto",
     .choices = headers_names,
     .help =
         "With yes, sizes of a URL that differ as little as headers do are one object. With no, "
         "each size is an object. auto goes by the format."},
    {.name = "warm-up",
     .type = OPTION_TEXT,
     .offset = FIELD(warm_up_text),
     .placeholder = "REQUESTS|SHARE|TIME",
     .validate = validate_warm_up,
     .help = "How much of each trace fills the cache before anything is counted, such as 100000, "
             "20% or 6h."},
    {.name = "seed",
     .type = OPTION_LIST,
     .offset = FIELD(seeds),
     .default_text = "1",
     .placeholder = "N,...",
     .comma_separated = true,
     .last_wins = true,
     .validate = validate_seed,
     .help = "The seeds to try. Each fixes the generated trace, the draws from a mix of clients, "
             "and the policies' samples."},
    {0},
};

static const struct option_row cache_rows[] = {
    {.name = "policy",
     .type = OPTION_LIST,
     .offset = FIELD(policies),
     .default_text = "lru," CACHE_DEFAULT_POLICY,
     .choice_at = policy_name_at,
     .placeholder = "NAME,...",
     .comma_separated = true,
     .help = "The replacement policies to compare, or all."},
    {.name = "size",
     .type = OPTION_LIST,
     .offset = FIELD(sizes),
     .default_text = "1%,10%",
     .placeholder = "SIZE,...",
     .comma_separated = true,
     .validate = validate_size,
     .help = "The cache sizes to try. A percentage is of the trace's distinct bytes."},
    {.name = "recode",
     .type = OPTION_LIST,
     .offset = FIELD(recode_modes),
     .default_text = "off,victim",
     .choices = recode_mode_names,
     .placeholder = "MODE,...",
     .comma_separated = true,
     .validate = validate_recode_mode,
     .help = "When to recode: off, victim (instead of evicting) or early (on arrival)."},
    {.name = "policy-option",
     .type = OPTION_LIST,
     .offset = FIELD(policy_options),
     .placeholder = "NAME=VALUE",
     .comma_separated = true,
     .help = "Sets a parameter of each policy or admission rule that has it. Each value of one "
             "name is tried, as in beta=0.3,0.9."},
    {.name = "admission",
     .type = OPTION_TEXT,
     .offset = FIELD(admission),
     .default_text = "all",
     .choice_at = admission_name_at,
     .placeholder = "RULE",
     .help = "Which missed objects are stored."},
    {.name = "removal",
     .type = OPTION_CHOICE,
     .offset = FIELD(removal),
     .default_text = "demand",
     .choices = removal_mode_names,
     .help = "When room is made. The proxy's default is watermarks."},
    {.name = "high-water",
     .type = OPTION_REAL,
     .offset = FIELD(high_water),
     .default_text = "0.95",
     .min = 0.01,
     .max = 1,
     .help = "The share of the cache at which watermarks removal starts."},
    {.name = "low-water",
     .type = OPTION_REAL,
     .offset = FIELD(low_water),
     .default_text = "0.90",
     .min = 0.01,
     .max = 1,
     .help = "The share of the cache at which watermarks and periodic removal stop."},
    {.name = "removal-period",
     .type = OPTION_DURATION,
     .offset = FIELD(period_ms),
     .default_text = "60s",
     .min = 1000,
     .max = 1e12,
     .help = "The time, on the trace's clock, between periodic removals."},
    {.name = "block-size",
     .type = OPTION_SIZE,
     .offset = FIELD(replay.block_size),
     .default_text = "1",
     .min = 1,
     .max = 1 << 30,
     .help = "Charges each object in whole blocks of this size, as a disk does."},
    {.name = "object-overhead",
     .type = OPTION_SIZE,
     .offset = FIELD(replay.object_overhead),
     .default_text = "0",
     .max = 1 << 30,
     .help = "Bytes charged for each object besides its body."},
    {.name = "prefetch-ngram",
     .type = OPTION_UNSIGNED,
     .offset = FIELD(replay.prefetch_order),
     .min = NGRAM_MIN_ORDER,
     .max = NGRAM_MAX_ORDER,
     .help = "Prefetches what an N-gram model of this order expects each client to ask for next."},
    {.name = "prefetch-chance",
     .type = OPTION_REAL,
     .offset = FIELD(replay.prefetch_chance),
     .default_text = "0.25",
     .min = 0.01,
     .max = 1,
     .help = "The lowest predicted chance that is prefetched."},
    {0},
};

static const struct option_row recoding_rows[] = {
    {.name = "ladders",
     .type = OPTION_PATH,
     .offset = FIELD(ladders_path),
     .placeholder = "FILE",
     .help = "The CSV of recode-tool measure, in place of the built-in ladders."},
    {.name = "ladder",
     .type = OPTION_LIST,
     .offset = FIELD(ladder_kinds),
     .default_text = "requantised",
     .choices = ladder_names,
     .placeholder = "NAME,...",
     .comma_separated = true,
     .last_wins = true,
     .validate = validate_ladder,
     .help = "The JPEG ladders to try."},
    {.name = "quality-floor",
     .type = OPTION_LIST,
     .offset = FIELD(floors),
     .default_text = "0.90",
     .placeholder = "SSIM,...",
     .comma_separated = true,
     .last_wins = true,
     .validate = validate_floor,
     .help = "The lowest SSIM that recoding may take an object to, from 0 to 1; each is tried. If "
             "just one kind of floor is given, it alone applies."},
    {.name = "perceptual-floor",
     .type = OPTION_LIST,
     .offset = FIELD(perceptual_floors),
     .default_text = "60",
     .placeholder = "SCORE,...",
     .comma_separated = true,
     .last_wins = true,
     .validate = validate_perceptual_floor,
     .help = "The lowest SSIMULACRA 2 score that recoding may take a photo to, from 0 to 100; each "
             "is tried."},
    {.name = "min-recode-size",
     .type = OPTION_SIZE,
     .offset = FIELD(replay.min_recode_size),
     .default_text = "4K",
     .help = "Smaller objects are never recoded."},
    {0},
};

static const struct option_row client_rows[] = {
    {.name = "clients",
     .type = OPTION_TEXT,
     .offset = FIELD(clients),
     .placeholder = "MIX",
     .validate = validate_clients,
     .help = "Who asks: log, by its User-Agents; carrier; or shares of app, desktop, tablet, phone "
             "and pda, such as phone=70,app=30. Without it, all are desktops."},
    {.name = "variants",
     .type = OPTION_BOOL,
     .offset = FIELD(replay.variants),
     .default_text = "on",
     .help = "Makes copies of photos for tablets, phones and PDAs."},
    {.name = "workers",
     .type = OPTION_UNSIGNED,
     .offset = FIELD(replay.workers),
     .default_text = "0",
     .max = 4096,
     .help = "How many cores do the jobs, on the trace's clock. 0 is as many as it takes."},
    {0},
};

static const struct option_row workload_rows[] = {
    {.name = "zipf",
     .type = OPTION_REAL,
     .offset = FIELD(zipf.alpha),
     .max = 10,
     .placeholder = "ALPHA",
     .help = "Generates a trace whose popularity follows Zipf's law with this exponent."},
    {.name = "objects",
     .type = OPTION_UNSIGNED,
     .offset = FIELD(zipf.objects),
     .default_text = "10000",
     .min = 1,
     .max = 1e8,
     .help = "How many objects it has."},
    {.name = "requests",
     .type = OPTION_UNSIGNED,
     .offset = FIELD(zipf.requests),
     .default_text = "1000000",
     .min = 1,
     .max = 1e9,
     .help = "How many requests it has."},
    {.name = "jpeg-share",
     .type = OPTION_REAL,
     .offset = FIELD(zipf.jpeg_share),
     .default_text = "1",
     .max = 1,
     .help = "The share of its objects that are photos."},
    {0},
};

static const char *const cost_names[] = {"auto", "packets", "latency", NULL};
static const char *const standard_output[] = {"-", NULL};

static const struct option_row output_rows[] = {
    {.name = "csv",
     .type = OPTION_PATH,
     .offset = FIELD(csv_path),
     .choices = standard_output,
     .placeholder = "FILE",
     .help = "Writes the results as CSV. With -, that replaces the table."},
    {.name = "html",
     .type = OPTION_PATH,
     .offset = FIELD(html_path),
     .choices = standard_output,
     .placeholder = "FILE",
     .help = "Writes a page of charts. With -, that replaces the table."},
    {.name = "cost",
     .type = OPTION_CHOICE,
     .offset = FIELD(replay.cost),
     .default_text = "auto",
     .choices = cost_names,
     .help = "What cost_reduction_ratio counts. auto is latency if the trace has fetch times."},
    {.name = "worth",
     .type = OPTION_BOOL,
     .offset = FIELD(worth),
     .help = "Finds how many times larger plain LRU, and the same policy without recoding, must be "
             "to fetch as few origin bytes. Takes about 20 more replays a row."},
    {.name = "timing",
     .type = OPTION_BOOL,
     .offset = FIELD(timing),
     .help = "Adds each replay's CPU seconds to the CSV."},
    {.name = "list-policies",
     .type = OPTION_BOOL,
     .offset = FIELD(list_policies),
     .help = "Lists the policies and admission rules with their parameters."},
    {0},
};

static const struct option_section sections[] = {
    {.title = "Traces", .rows = trace_rows},
    {.title = "Cache", .rows = cache_rows},
    {.title = "Recoding", .rows = recoding_rows},
    {.title = "Clients", .rows = client_rows},
    {.title = "Generated workload", .rows = workload_rows},
    {.title = "Output", .rows = output_rows},
    {0},
};

static const struct option_example examples[] = {
    {"strata-sim access.log --size 1G,4G,16G", "Size a cache for your traffic."},
    {"strata-sim access.log.gz --policy all --size 1%,3%,10% --html report.html",
     "Chart every policy."},
    {"strata-sim access.log --clients log --workers 4",
     "Count its phones and apps, and what four cores can do."},
    {"strata-sim access.log --log-format '%v %h %t \"%r\" %>s %D %b'",
     "Read a format of your own."},
    {"strata-sim access.log --quality-floor 0.9,0.95 --seed 1,2,3 --warm-up 20% --csv sweep.csv",
     "Sweep floors and seeds."},
    {"strata-sim --zipf 0.8 --size 10% --worth", "See what recoding is worth on photos."},
    {0},
};

const struct option_program sim_program = {
    .name = "strata-sim",
    .summary = "replay access logs through the proxy's cache policies",
    .description =
        "A TRACE is the access log of a server, proxy or CDN, as text, W3C extended or JSON; a CSV "
        "or TSV table; or a trace of libCacheSim's or webcachesim's. It may be compressed with "
        "gzip "
        "or zstd, and - is standard input. Each trace is replayed on its own, for every "
        "combination of the values that are listed.",
    .arguments = "TRACE...",
    .sections = sections,
    .examples = examples,
    .reads_config = true,
};
