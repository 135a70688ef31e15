#include "tools/sim/settings.h"

#include "base/alloc.h"
#include "base/units.h"
#include "policies/registry.h"
#include "prefetch/ngram.h"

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

static const char *policy_name_at(size_t index)
{
    return policy_at(index) ? policy_at(index)->info.name : NULL;
}

static const char *admission_name_at(size_t index)
{
    return admission_at(index) ? admission_at(index)->info.name : NULL;
}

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
     .help = "Sets a parameter of each policy or admission rule that has it."},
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
     .offset = FIELD(ladders.path),
     .placeholder = "FILE",
     .help = "The CSV of recode-tool measure, in place of the built-in ladders."},
    {.name = "ladder",
     .type = OPTION_CHOICE,
     .offset = FIELD(ladders.kind),
     .default_text = "requantised",
     .choices = ladder_names,
     .help = "Which JPEG ladders to use, where the file has that kind."},
    {.name = "quality-floor",
     .type = OPTION_REAL,
     .offset = FIELD(ladders.floors.ssim),
     .default_text = "0.90",
     .max = 1,
     .placeholder = "SSIM",
     .help = "The lowest SSIM that recoding may take an object to. If just one floor is given, it "
             "alone applies."},
    {.name = "perceptual-floor",
     .type = OPTION_REAL,
     .offset = FIELD(ladders.floors.ssimulacra2),
     .default_text = "60",
     .max = 100,
     .placeholder = "SCORE",
     .help = "The lowest SSIMULACRA 2 score that recoding may take a photo to."},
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
    {.name = "seed",
     .type = OPTION_UNSIGNED,
     .offset = FIELD(zipf.seed),
     .default_text = "1",
     .help = "The same seed gives the same trace."},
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
    {"strata-sim --zipf 0.8 --size 10% --worth", "See what recoding is worth on photos."},
    {0},
};

const struct option_program sim_program = {
    .name = "strata-sim",
    .summary = "replay access logs through the proxy's cache policies",
    .description =
        "A TRACE is a Squid, Common, combined or JSON access log, or CSV or TSV with a header that "
        "names at least a url and a size. It may be compressed with gzip, and - is standard input. "
        "Each trace is replayed on its own, for every policy, size and recode mode.",
    .arguments = "TRACE...",
    .sections = sections,
    .examples = examples,
    .reads_config = true,
};
