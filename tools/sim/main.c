/* strata-sim: replays access logs through the proxy's own cache core and policies. */
#include "base/alloc.h"
#include "base/file.h"
#include "base/units.h"
#include "policies/registry.h"
#include "tools/sim/command.h"
#include "tools/sim/messages.h"
#include "tools/sim/plan.h"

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
    bool same = is_same_file(output, settings->ladders_path);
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

static void summarise(const struct trace *trace, struct buffer *out)
{
    char size[UNITS_TEXT_SIZE];
    buffer_printf(out, "%s%zu requests for %zu objects, %s distinct", out->size ? "; " : "",
                  trace->requests.count, trace->object_count,
                  units_format_size(trace->distinct_bytes, size));
}

static void check_clients(const struct plan *plan, const struct trace *trace, const char *name)
{
    if (plan->settings->replay.clients.source == CLIENTS_FROM_LOG && !trace->has_user_agents)
        complain(
            "%s: it has no User-Agents, so every client is a desktop; --clients can give a mix "
            "instead",
            name);
}

static bool replay_file(const struct plan *plan, struct trace_results *results)
{
    const struct sim_settings *settings = plan->settings;
    struct trace trace = {0};
    const enum read_result read = trace_read_file(&trace, results->name, &settings->logs,
                                                  &results->source, &results->columns);
    bool has_run = read != READ_NOTHING;
    if (has_run) {
        summarise(&trace, &results->summary);
        check_clients(plan, &trace, results->name);
    }
    for (size_t i = 0; has_run && i < settings->seeds.count; i++)
        has_run = plan_run(plan, &trace, sim_seed(settings, i), results);
    trace_free(&trace);
    return has_run && read == READ_WHOLE;
}

static bool replay_generated(const struct plan *plan, struct trace_results *results)
{
    const struct sim_settings *settings = plan->settings;
    buffer_printf(&results->source, "generated from seed%s", settings->seeds.count > 1 ? "s" : "");
    bool has_run = true;
    for (size_t i = 0; has_run && i < settings->seeds.count; i++) {
        struct trace trace = {0};
        const unsigned seed = sim_seed(settings, i);
        zipf_generate(&trace, &settings->zipf, seed);
        buffer_printf(&results->source, "%s %u", i ? "," : "", seed);
        summarise(&trace, &results->summary);
        if (i == 0)
            check_clients(plan, &trace, results->name);
        has_run = plan_run(plan, &trace, seed, results);
        trace_free(&trace);
    }
    return has_run;
}

static bool simulate(const struct options *options, const struct plan *plan)
{
    const struct sim_settings *settings = plan->settings;
    const size_t files = options->arguments.count;
    struct results results = {
        .traces = xcalloc(files + 1, sizeof *results.traces),
        .ladders = plan->ladders,
        .ladders_count = plan->recodes ? plan->ladders_count : 0,
    };
    command_append(options, settings, &results.command);
    char zipf_name[ZIPF_NAME_SIZE];
    snprintf(zipf_name, sizeof zipf_name, "zipf-%g", settings->zipf.alpha);
    bool whole = true;
    for (size_t i = 0; i < files + options_given(options, "zipf"); i++) {
        struct trace_results *added = &results.traces[results.trace_count];
        added->name = i < files ? options->arguments.items[i] : zipf_name;
        whole &= i < files ? replay_file(plan, added) : replay_generated(plan, added);
        if (added->row_count)
            results.trace_count++;
        else
            results_free_trace(added);
    }
    if (results.trace_count)
        whole &= write_results(&results, settings);
    for (size_t i = 0; i < results.trace_count; i++)
        results_free_trace(&results.traces[i]);
    free(results.traces);
    buffer_free(&results.command);
    return whole;
}

static int run(const struct options *options, struct sim_settings *settings)
{
    if (settings->list_policies) {
        struct buffer text = {0};
        policy_describe_all(&text, true);
        return deliver("-", &text) ? EXIT_SUCCESS : EXIT_FAILURE;
    }
    struct plan plan = {0};
    int status = EXIT_USAGE;
    if (sim_settings_complete(settings, options) && plan_make(&plan, settings) &&
        check_usage(options, settings))
        status = plan_load_ladders(&plan) && simulate(options, &plan) ? EXIT_SUCCESS : EXIT_FAILURE;
    plan_free(&plan);
    sim_settings_free(settings);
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
