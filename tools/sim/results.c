#include "tools/sim/results.h"

#include "base/alloc.h"
#include "base/escape.h"
#include "base/plot.h"
#include "base/units.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    LABEL_COLUMNS = 3,
    MAX_COLUMNS = LABEL_COLUMNS + MEASURE_COUNT,
    NAME_SIZE = 48,
};

const struct measure_info measures[MEASURE_COUNT] = {
    [MEASURE_HIT_RATE] = {"hit_rate", "hit rate", UNIT_FRACTION},
    [MEASURE_BYTE_HIT_RATE] = {"byte_hit_rate_original", "byte hits", UNIT_FRACTION},
    [MEASURE_DELIVERED_RATE] = {"byte_hit_rate_delivered", "delivered", UNIT_FRACTION},
    [MEASURE_COST_REDUCTION] = {"cost_reduction_ratio", "cost saved", UNIT_FRACTION},
    [MEASURE_TURNOVER] = {"turnover", "turnover", UNIT_FRACTION},
    [MEASURE_MEAN_SSIM] = {"mean_ssim", "SSIM", UNIT_FRACTION},
    [MEASURE_ORIGIN_BYTES] = {"origin_bytes", "from origin", UNIT_BYTES},
    [MEASURE_HITS] = {"hits", NULL, UNIT_COUNT},
    [MEASURE_RECODED_HITS] = {"recoded_hits", NULL, UNIT_COUNT},
    [MEASURE_RECODES] = {"recodes", NULL, UNIT_COUNT},
    [MEASURE_EVICTIONS] = {"evictions", NULL, UNIT_COUNT},
    [MEASURE_RESTORES] = {"restores", NULL, UNIT_COUNT},
    [MEASURE_PREFETCHED] = {"prefetched_bytes", "prefetched", UNIT_BYTES},
    [MEASURE_PREFETCH_USED] = {"prefetch_used_bytes", NULL, UNIT_BYTES},
    [MEASURE_PREFETCH_WASTED] = {"prefetch_wasted_bytes", "wasted", UNIT_BYTES},
    [MEASURE_WORTH_LRU] = {"worth_over_lru", "worth/lru", UNIT_TIMES},
    [MEASURE_WORTH_OWN] = {"worth_over_no_recoding", "worth/off", UNIT_TIMES},
    [MEASURE_CPU_SECONDS] = {"cpu_seconds", NULL, UNIT_FRACTION},
    [MEASURE_DELIVERED_BYTES] = {"delivered_bytes", "to clients", UNIT_BYTES},
    [MEASURE_VARIANTS_MADE] = {"variants_made", NULL, UNIT_COUNT},
    [MEASURE_WORKER_SECONDS] = {"worker_cpu_seconds", "worker s", UNIT_TIMES},
};

static double ratio(double part, double whole)
{
    return whole > 0 ? part / whole : 0;
}

void results_measure(struct result_row *row, const struct replay_result *sums, uint64_t requests,
                     const struct replay_settings *settings)
{
    double *values = row->values;
    for (size_t i = 0; i < MEASURE_COUNT; i++)
        values[i] = NAN;
    values[MEASURE_HIT_RATE] = ratio((double)sums->hits, (double)requests);
    values[MEASURE_BYTE_HIT_RATE] = ratio(sums->hit_bytes, sums->bytes);
    values[MEASURE_DELIVERED_RATE] = ratio(sums->hit_bytes_delivered, sums->delivered_bytes);
    values[MEASURE_COST_REDUCTION] = ratio(sums->hit_cost, sums->cost);
    values[MEASURE_TURNOVER] = ratio((double)sums->totals.evictions, (double)requests);
    values[MEASURE_MEAN_SSIM] = 1 - ratio(sums->ssim_lost, (double)sums->media_responses);
    values[MEASURE_ORIGIN_BYTES] = sums->origin_bytes;
    values[MEASURE_HITS] = (double)sums->hits;
    values[MEASURE_RECODED_HITS] = (double)sums->recoded_hits;
    values[MEASURE_RECODES] = (double)sums->totals.recodes;
    values[MEASURE_EVICTIONS] = (double)sums->totals.evictions;
    values[MEASURE_RESTORES] = (double)sums->totals.restores;
    if (settings->clients.source != CLIENTS_UNMODELLED || settings->workers) {
        values[MEASURE_DELIVERED_BYTES] = sums->delivered_bytes;
        values[MEASURE_VARIANTS_MADE] = (double)sums->variants_made;
        values[MEASURE_WORKER_SECONDS] = sums->worker_seconds;
    }
    if (settings->prefetch_order) {
        values[MEASURE_PREFETCHED] = sums->prefetched_bytes;
        values[MEASURE_PREFETCH_USED] = sums->prefetched_bytes_used;
        values[MEASURE_PREFETCH_WASTED] = sums->prefetched_bytes - sums->prefetched_bytes_used;
    }
}

/* Every row has the same measures. */
static bool was_measured(const struct trace_results *trace, size_t measure)
{
    return !isnan(trace->rows[0].values[measure]);
}

struct cells {
    char text[MAX_COLUMNS][UNITS_TEXT_SIZE];
    size_t count;
};

static void add_cell(struct cells *cells, const char *text)
{
    snprintf(cells->text[cells->count++], UNITS_TEXT_SIZE, "%s", text);
}

static void add_value(struct cells *cells, double value, enum measure_unit unit)
{
    char *text = cells->text[cells->count++];
    if (unit == UNIT_BYTES)
        units_format_size((uint64_t)fmin(value, 0x1p63), text);
    else
        snprintf(text, UNITS_TEXT_SIZE, "%.*f", unit == UNIT_TIMES ? 2 : 4, value);
}

/* A line of a table for people. Line 0 has the headings. */
static struct cells table_line(const struct trace_results *trace, size_t line)
{
    const struct result_row *row = line ? &trace->rows[line - 1] : NULL;
    struct cells cells = {0};
    add_cell(&cells, row ? row->policy : "policy");
    add_cell(&cells, row ? recode_mode_names[row->recode] : "recode");
    if (row)
        add_value(&cells, (double)row->cache_bytes, UNIT_BYTES);
    else
        add_cell(&cells, "cache");
    for (size_t i = 0; i < MEASURE_COUNT; i++) {
        if (!measures[i].heading || !was_measured(trace, i))
            continue;
        if (row)
            add_value(&cells, row->values[i], measures[i].unit);
        else
            add_cell(&cells, measures[i].heading);
    }
    return cells;
}

static void write_text_table(const struct trace_results *trace, struct buffer *out)
{
    int widths[MAX_COLUMNS] = {0};
    for (size_t line = 0; line <= trace->row_count; line++) {
        const struct cells cells = table_line(trace, line);
        for (size_t i = 0; i < cells.count; i++)
            if ((int)strlen(cells.text[i]) > widths[i])
                widths[i] = (int)strlen(cells.text[i]);
    }
    for (size_t line = 0; line <= trace->row_count; line++) {
        const struct cells cells = table_line(trace, line);
        buffer_printf(out, "%-*s  %-*s", widths[0], cells.text[0], widths[1], cells.text[1]);
        for (size_t i = 2; i < cells.count; i++)
            buffer_printf(out, "  %*s", widths[i], cells.text[i]);
        buffer_append_byte(out, '\n');
    }
}

void results_write_table(const struct results *results, struct buffer *out)
{
    for (size_t i = 0; i < results->trace_count; i++) {
        const struct trace_results *trace = &results->traces[i];
        buffer_append_text(out, i ? "\n" : "");
        escape_controls(out, trace->name);
        buffer_printf(out, ": %s\n\n", buffer_text(&trace->summary));
        write_text_table(trace, out);
    }
    if (results->ladders) {
        buffer_append_text(out, "\nRecoding used ");
        escape_controls(out, results->ladders);
        buffer_append_text(out, ".\n");
    }
}

static void write_csv_row(const struct trace_results *trace, const struct result_row *row,
                          const char *ladders, struct buffer *out)
{
    escape_csv(out, trace->name);
    buffer_printf(out, ",%s,%s,%" PRIu64 ",%" PRIu64, row->policy, recode_mode_names[row->recode],
                  row->cache_bytes, trace->requests);
    for (size_t i = 0; i < MEASURE_COUNT; i++) {
        const bool whole = measures[i].unit == UNIT_BYTES || measures[i].unit == UNIT_COUNT;
        if (was_measured(trace, i))
            buffer_printf(out, ",%.*f", whole ? 0 : 6, row->values[i]);
    }
    buffer_append_byte(out, ',');
    if (row->recode != RECODE_OFF)
        escape_csv(out, ladders);
    buffer_append_byte(out, '\n');
}

void results_write_csv(const struct results *results, struct buffer *out)
{
    buffer_append_text(out, "trace,policy,recode,cache_bytes,requests");
    for (size_t i = 0; i < MEASURE_COUNT; i++)
        if (was_measured(&results->traces[0], i))
            buffer_printf(out, ",%s", measures[i].column);
    buffer_append_text(out, ",ladders\n");
    for (size_t i = 0; i < results->trace_count; i++)
        for (size_t row = 0; row < results->traces[i].row_count; row++)
            write_csv_row(&results->traces[i], &results->traces[i].rows[row], results->ladders,
                          out);
}

/* One series for each policy and mode, with a point for each size. */
struct drawing {
    struct plot_chart chart;
    struct plot_point *points;
    struct plot_series *series;
    char (*names)[NAME_SIZE];
};

static struct drawing start_drawing(const struct trace_results *trace)
{
    static const unsigned dashes[] = {[RECODE_VICTIM] = 0, [RECODE_OFF] = 1, [RECODE_EARLY] = 2};
    const size_t count = trace->row_count / trace->size_count;
    struct drawing drawing = {
        .points = xcalloc(trace->row_count, sizeof *drawing.points),
        .series = xcalloc(count, sizeof *drawing.series),
        .names = xcalloc(count, sizeof *drawing.names),
    };
    unsigned colour = 0;
    for (size_t i = 0; i < count; i++) {
        const struct result_row *row = &trace->rows[i * trace->size_count];
        colour += i && row->policy != row[-1].policy;
        snprintf(drawing.names[i], NAME_SIZE, "%s, recode %s", row->policy,
                 recode_mode_names[row->recode]);
        drawing.series[i] = (struct plot_series){
            .name = drawing.names[i],
            .points = &drawing.points[i * trace->size_count],
            .count = trace->size_count,
            .colour = colour,
            .dash = dashes[row->recode],
        };
    }
    drawing.chart = (struct plot_chart){.series = drawing.series, .series_count = count};
    return drawing;
}

static void write_charts(const struct trace_results *trace, struct buffer *out)
{
    static const char *const titles[] = {
        [MEASURE_HIT_RATE] = "Hit rate",
        [MEASURE_BYTE_HIT_RATE] = "Byte hit rate, by original size",
        [MEASURE_DELIVERED_RATE] = "Byte hit rate, as delivered",
        [MEASURE_COST_REDUCTION] = "Cost reduction ratio",
        [MEASURE_TURNOVER] = "Evictions for each request",
        [MEASURE_MEAN_SSIM] = "Mean SSIM",
    };
    struct drawing drawing = start_drawing(trace);
    struct plot_chart *chart = &drawing.chart;
    plot_legend(out, chart);
    chart->x_label = "cache size";
    chart->x_scale = PLOT_BYTES;
    for (size_t measure = 0; measure < ARRAY_LENGTH(titles); measure++) {
        for (size_t i = 0; i < trace->row_count; i++)
            drawing.points[i] = (struct plot_point){(double)trace->rows[i].cache_bytes,
                                                    trace->rows[i].values[measure]};
        chart->title = titles[measure];
        chart->y_label = measures[measure].column;
        plot_chart(out, chart);
    }
    for (size_t i = 0; i < trace->row_count; i++)
        drawing.points[i] = (struct plot_point){trace->rows[i].values[MEASURE_MEAN_SSIM],
                                                trace->rows[i].values[MEASURE_BYTE_HIT_RATE]};
    chart->title = "Byte hit rate against mean SSIM";
    chart->x_label = measures[MEASURE_MEAN_SSIM].column;
    chart->x_scale = PLOT_LINEAR;
    chart->y_label = measures[MEASURE_BYTE_HIT_RATE].column;
    plot_chart(out, chart);
    free(drawing.points);
    free(drawing.series);
    free(drawing.names);
}

static void write_html_table(const struct trace_results *trace, struct buffer *out)
{
    buffer_append_text(out, "<table>\n");
    for (size_t line = 0; line <= trace->row_count; line++) {
        const struct cells cells = table_line(trace, line);
        buffer_append_text(out, "<tr>");
        for (size_t i = 0; i < cells.count; i++)
            plot_element(out, line ? "td" : "th", cells.text[i]);
        buffer_append_text(out, "</tr>\n");
    }
    buffer_append_text(out, "</table>\n");
}

void results_write_html(const struct results *results, struct buffer *out)
{
    plot_page_start(out, "Cache simulation");
    if (results->ladders) {
        char *sentence = xasprintf("Recoding used %s.", results->ladders);
        plot_element(out, "p", sentence);
        free(sentence);
    }
    for (size_t i = 0; i < results->trace_count; i++) {
        const struct trace_results *trace = &results->traces[i];
        plot_element(out, "h2", trace->name);
        plot_element(out, "p", buffer_text(&trace->summary));
        write_charts(trace, out);
        write_html_table(trace, out);
    }
    plot_page_end(out);
}
