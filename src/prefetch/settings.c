#include "prefetch/settings.h"

#include "base/words.h"
#include "prefetch/ngram.h"

#include <string.h>

static const char *const method_names[] = {
    [PREFETCH_HLS] = "hls",
    [PREFETCH_IMAGES] = "images",
    [PREFETCH_HINTS] = "hints",
    [PREFETCH_NGRAM] = "ngram",
    [PREFETCH_LINKS] = "links",
    [PREFETCH_METHODS] = "all",
    "off",
    NULL,
};

bool prefetch_settings_enable(const struct prefetch_settings *settings, enum prefetch_method method)
{
    for (size_t i = 0; i < settings->methods.count; i++)
        if (strcasecmp(settings->methods.items[i], method_names[method]) == 0 ||
            strcasecmp(settings->methods.items[i], method_names[PREFETCH_METHODS]) == 0)
            return true;
    return false;
}

static bool validate_method(const char *text, struct buffer *problem)
{
    return words_choose(text, method_names, "method", problem) >= 0;
}

#define FIELD(name) .offset = offsetof(struct prefetch_settings, name), .needs_restart = true

const struct option_row prefetch_options[] = {
    {.name = "prefetch",
     .type = OPTION_LIST,
     FIELD(methods),
     .default_text = "off",
     .comma_separated = true,
     .choices = method_names,
     .validate = validate_method,
     .placeholder = "METHOD",
     .help = "What to fetch before clients ask: the next hls segments, a page's images, the "
             "server's hints, what an ngram model predicts, a page's links, or all of these."},
    {.name = "prefetch-list",
     .type = OPTION_PATH,
     FIELD(list_path),
     .help = "A file of URLs, one a line, to fetch at start-up."},
    {.name = "prefetch-log",
     .type = OPTION_PATH,
     FIELD(log_path),
     .help = "An access log whose most requested URLs are fetched at start-up."},
    {.name = "prefetch-top",
     .type = OPTION_UNSIGNED,
     FIELD(log_top),
     .default_text = "1000",
     .min = 1,
     .help = "How many URLs to take from that log."},
    {.name = "prefetch-bandwidth",
     .type = OPTION_SIZE,
     FIELD(bytes_per_second),
     .default_text = "4M",
     .min = 1,
     .help = "The bytes a second that prefetching may use on average."},
    {.name = "prefetch-parallel",
     .type = OPTION_UNSIGNED,
     FIELD(parallel),
     .default_text = "8",
     .min = 1,
     .max = 256,
     .help = "How many prefetches may run at once."},
    {.name = "prefetch-busy",
     .type = OPTION_UNSIGNED,
     FIELD(busy_fetches),
     .default_text = "8",
     .min = 1,
     .help = "No prefetch starts while clients wait for so many fetches."},
    {.name = "prefetch-cross-origin",
     .type = OPTION_BOOL,
     FIELD(cross_origin),
     .help = "Also follow references to other origins than that of the page or playlist."},
    {.name = "prefetch-links",
     .type = OPTION_UNSIGNED,
     FIELD(link_count),
     .default_text = "10",
     .min = 1,
     .max = 100,
     .help = "How many of a page's links to fetch."},
    {.name = "prefetch-segments",
     .type = OPTION_UNSIGNED,
     FIELD(segment_count),
     .default_text = "3",
     .min = 1,
     .max = 100,
     .help = "How many HLS segments to stay ahead of a player."},
    {.name = "prefetch-ngram",
     .type = OPTION_UNSIGNED,
     FIELD(ngram_order),
     .default_text = "3",
     .min = NGRAM_MIN_ORDER,
     .max = NGRAM_MAX_ORDER,
     .help = "The N of the N-gram model, which looks at a client's last N-1 requests."},
    {.name = "prefetch-threshold",
     .type = OPTION_REAL,
     FIELD(ngram_threshold),
     .default_text = "0.25",
     .max = 1,
     .help = "How likely the model must find a request to be next."},
    {0},
};
