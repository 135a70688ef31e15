#include "admin/snapshot.h"

#include "admin/json.h"
#include "base/alloc.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static void add_reading(struct report *report, const struct figure *figure, double value)
{
    struct snapshot *snapshot = CONTAINER_OF(report, struct snapshot, report);
    snapshot->readings =
        xreallocarray(snapshot->readings, snapshot->count + 1, sizeof *snapshot->readings);
    snapshot->readings[snapshot->count++] = (struct reading){figure, value};
}

void snapshot_take(struct snapshot *snapshot, struct traffic *traffic,
                   const struct admin_source *source)
{
    static const struct figure turnover = {"turnover", FIGURE_GAUGE, "Evictions over requests."};
    *snapshot = (struct snapshot){.report.add = add_reading};
    traffic_report(traffic, &snapshot->report);
    source->report(source->context, &snapshot->report);
    const double requests = snapshot_value(snapshot, "requests");
    add_reading(&snapshot->report, &turnover,
                requests > 0 ? snapshot_value(snapshot, "evictions") / requests : 0);
}

void snapshot_free(struct snapshot *snapshot)
{
    free(snapshot->readings);
    *snapshot = (struct snapshot){0};
}

double snapshot_value(const struct snapshot *snapshot, const char *name)
{
    for (size_t i = 0; i < snapshot->count; i++)
        if (strcmp(snapshot->readings[i].figure->name, name) == 0)
            return snapshot->readings[i].value;
    return 0;
}

void snapshot_append_json(const struct snapshot *snapshot, struct buffer *out)
{
    buffer_append_text(out, "{");
    for (size_t i = 0; i < snapshot->count; i++) {
        json_separate(out);
        buffer_printf(out, "\n  \"%s\": ", snapshot->readings[i].figure->name);
        json_append_number(out, snapshot->readings[i].value);
    }
    buffer_append_text(out, "\n}\n");
}

static void append_metric_head(struct buffer *out, const char *name, const char *type,
                               const char *help)
{
    buffer_printf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void append_metric(struct buffer *out, const struct reading *reading)
{
    const struct figure *figure = reading->figure;
    const bool counter = figure->kind == FIGURE_COUNTER;
    const char *last_word = strrchr(figure->name, '_');
    const bool suffixed = last_word && strcmp(last_word, "_total") == 0;
    char *name = xasprintf("strata_%s%s", figure->name, counter && !suffixed ? "_total" : "");
    append_metric_head(out, name, counter ? "counter" : "gauge", figure->help);
    buffer_printf(out, "%s ", name);
    json_append_number(out, reading->value);
    buffer_append_byte(out, '\n');
    free(name);
}

static void append_histogram(struct buffer *out, const char *name, const char *help,
                             const struct histogram *histogram)
{
    append_metric_head(out, name, "histogram", help);
    uint64_t count = 0;
    for (size_t i = 0; i < HISTOGRAM_BOUND_COUNT; i++) {
        count += histogram->counts[i];
        buffer_printf(out, "%s_bucket{le=\"%g\"} %" PRIu64 "\n", name,
                      (double)histogram_bounds_us[i] / 1e6, count);
    }
    count += histogram->counts[HISTOGRAM_BOUND_COUNT];
    buffer_printf(out, "%s_bucket{le=\"+Inf\"} %" PRIu64 "\n", name, count);
    buffer_printf(out, "%s_sum %.6f\n", name, (double)histogram->total_us / 1e6);
    buffer_printf(out, "%s_count %" PRIu64 "\n", name, count);
}

void snapshot_append_metrics(const struct snapshot *snapshot, const struct traffic_timings *timings,
                             struct buffer *out)
{
    append_metric_head(out, "strata_build_info", "gauge", "The running version.");
    buffer_printf(out, "strata_build_info{version=\"%s\"} 1\n", STRATA_VERSION);
    for (size_t i = 0; i < snapshot->count; i++)
        append_metric(out, &snapshot->readings[i]);
    append_histogram(out, "strata_hit_latency_seconds", "From a hit's request to its last byte.",
                     &timings->hit);
    append_histogram(out, "strata_miss_latency_seconds", "From a miss's request to its last byte.",
                     &timings->miss);
    append_histogram(out, "strata_recode_duration_seconds", "Time that a worker took over one job.",
                     &timings->recode);
}
