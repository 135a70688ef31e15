/* strata-sim: replays access logs through the proxy's own cache core and policies. */
#include "base/alloc.h"
#include "base/file.h"
#include "base/units.h"
#include "policies/registry.h"
#include "tools/sim/messages.h"
#include "tools/sim/plan.h"
#include "tools/sim/trace_file.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    EXIT_USAGE = 2,
    ZIPF_NAME_SIZE = 32,
};

static bool is_standard_output(const char *path)
{
    return path && strcmp(path, "-") == 0;
}

static bool is_same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return a && b && stat(a, &first) == 0 && stat(b, &second) == 0 && S_ISREG(first.st_mode) &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

static bool would_overwrite_input(const char *output, const struct options *options,
                                  const struct sim_settings *settings)
{
    bool same = is_same_file(output, settings->ladders.path);
    for (size_t i = 0; i < options->arguments.count; i++)
        same |= is_same_file(output, options->arguments.items[i]);
    if (same)
        complain("%s is an input, so the results cannot be written to it", output);
    return same;
}

static bool check_usage(const struct options *options, const struct sim_settings *settings)
{
    if (!options->arguments.count && !options_given(options, "zipf")) {
        complain("give a TRACE to replay, or --zipf ALPHA to generate one; see strata-sim --help");
        return false;
    }
    if (settings->csv_path && settings->html_path &&
        strcmp(settings->csv_path, settings->html_path) == 0) {
        complain("--csv and --html cannot both be %s", settings->csv_path);
        return false;
    }
    return !would_overwrite_input(settings->csv_path, options, settings) &&
           !would_overwrite_input(settings->html_path, options, settings);
}

/* Takes the text's contents. */
static bool deliver(const char *path, struct buffer *text)
{
    const bool to_output = is_standard_output(path);
    const bool written = to_output ? file_write_all(STDOUT_FILENO, buffer_span(text))
                                   : file_write(path, buffer_span(text));
    if (!written)
        complain("cannot write %s: %s", to_output ? "the output" : path, strerror(errno));
    buffer_free(text);
    return written;
}

static bool write_results(const struct results *results, const struct sim_settings *settings)
{
    struct buffer text = {0};
    bool written = true;
    if (!is_standard_output(settings->csv_path) && !is_standard_output(settings->html_path)) {
        results_write_table(results, &text);
        written &= deliver("-", &text);
    }
    if (settings->csv_path) {
        results_write_csv(results, &text);
        written &= deliver(settings->csv_path, &text);
    }
    if (settings->html_path) {
        results_write_html(results, &text);
        written &= deliver(settings->html_path, &text);
    }
    return written;
}

/* Replays the trace, and frees it and `source`. */
static void add_results(struct results *results, const struct plan *plan,
                        const struct ladders *ladders, const char *name, struct trace *trace,
                        struct buffer *source)
{
    if (trace->request_count) {
        struct trace_results *added = &results->traces[results->trace_count++];
        char size[UNITS_TEXT_SIZE];
        added->name = name;
        added->requests = trace->request_count;
        buffer_printf(&added->summary, "%zu requests for %zu objects, %s distinct (%s)",
                      trace->request_count, trace->object_count,
                      units_format_size(trace->distinct_bytes, size), buffer_text(source));
        if (plan->settings->replay.clients.source == CLIENTS_FROM_LOG && !trace->has_user_agents)
            complain("%s: it has no User-Agents, so every client is a desktop; --clients can give "
                     "a mix instead",
                     name);
        plan_run(plan, trace, ladders, added);
    }
    trace_free(trace);
    buffer_free(source);
}

static bool simulate(const struct options *options, const struct plan *plan,
                     const struct ladders *ladders)
{
    const struct sim_settings *settings = plan->settings;
    struct results results = {
        .traces = xcalloc(options->arguments.count + 1, sizeof *results.traces),
        .ladders = plan->recodes ? buffer_text(&ladders->description) : NULL,
    };
    struct trace trace = {0};
    struct buffer source = {0};
    bool whole = true;
    for (size_t i = 0; i < options->arguments.count; i++) {
        const char *path = options->arguments.items[i];
        whole &= trace_read_file(&trace, path, &source) == READ_WHOLE;
        add_results(&results, plan, ladders, path, &trace, &source);
    }
    char zipf_name[ZIPF_NAME_SIZE];
    if (options_given(options, "zipf")) {
        snprintf(zipf_name, sizeof zipf_name, "zipf-%g", settings->zipf.alpha);
        buffer_printf(&source, "generated from seed %u", settings->zipf.seed);
        zipf_generate(&trace, &settings->zipf);
        add_results(&results, plan, ladders, zipf_name, &trace, &source);
    }
    if (results.trace_count)
        whole &= write_results(&results, settings);
    for (size_t i = 0; i < results.trace_count; i++) {
        buffer_free(&results.traces[i].summary);
        free(results.traces[i].rows);
    }
    free(results.traces);
    return whole;
}

static int run(const struct options *options, struct sim_settings *settings)
{
    if (settings->list_policies) {
        struct buffer text = {0};
        policy_describe_all(&text, true);
        return deliver("-", &text) ? EXIT_SUCCESS : EXIT_FAILURE;
    }
    options_keep_only_given(options, "quality-floor", "perceptual-floor");
    if (settings->clients)
        clients_parse(settings->clients, &settings->replay.clients, &(struct buffer){0});
    struct plan plan = {0};
    struct ladders ladders = {0};
    int status = EXIT_USAGE;
    if (plan_make(&plan, settings) && check_usage(options, settings))
        status = ladders_load(&ladders, &settings->ladders) && simulate(options, &plan, &ladders)
                     ? EXIT_SUCCESS
                     : EXIT_FAILURE;
    ladders_free(&ladders);
    plan_free(&plan);
    return status;
}

int main(int argc, char **argv)
{
    struct sim_settings settings = {0};
    struct options options;
    const int status = options_parse(&options, &sim_program, argc, argv, &settings) == OPTIONS_READY
                           ? run(&options, &settings)
                           : options_report(&options);
    options_free(&options);
    return status;
}
