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
    LABEL_COLUMNS = 4,
    MAX_COLUMNS = LABEL_COLUMNS + MEASURE_COUNT,
    CELL_SIZE = 256,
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

void results_measure(struct result_row *row, const struct replay_result *sums,
                     const struct replay_settings *settings)
{
    double *values = row->values;
    for (size_t i = 0; i < MEASURE_COUNT; i++)
        values[i] = NAN;
    values[MEASURE_HIT_RATE] = ratio((double)sums->hits, (double)row->requests);
    values[MEASURE_BYTE_HIT_RATE] = ratio(sums->hit_bytes, sums->bytes);
    values[MEASURE_DELIVERED_RATE] = ratio(sums->hit_bytes_delivered, sums->delivered_bytes);
    values[MEASURE_COST_REDUCTION] = ratio(sums->hit_cost, sums->cost);
    values[MEASURE_TURNOVER] = ratio((double)sums->evictions, (double)row->requests);
    values[MEASURE_MEAN_SSIM] = 1 - ratio(sums->ssim_lost, (double)sums->media_responses);
    values[MEASURE_ORIGIN_BYTES] = sums->origin_bytes;
    values[MEASURE_HITS] = (double)sums->hits;
    values[MEASURE_RECODED_HITS] = (double)sums->recoded_hits;
    values[MEASURE_RECODES] = (double)sums->recodes;
    values[MEASURE_EVICTIONS] = (double)sums->evictions;
    values[MEASURE_RESTORES] = (double)sums->restores;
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

void results_free_trace(struct trace_results *trace)
{
    for (size_t i = 0; i < trace->row_count; i++)
        free(trace->rows[i].label);
    free(trace->rows);
    buffer_free(&trace->summary);
    buffer_free(&trace->source);
    buffer_free(&trace->columns);
    *trace = (struct trace_results){0};
}

static bool has_labels(const struct trace_results *trace)
{
    for (size_t i = 0; i < trace->row_count; i++)
        if (*trace->rows[i].label)
            return true;
    return false;
}

/* Every row has the same measures. */
static bool was_measured(const struct trace_results *trace, size_t measure)
{
    return !isnan(trace->rows[0].values[measure]);
}

struct cells {
    char text[MAX_COLUMNS][CELL_SIZE];
    size_t count;
    size_t word_count; /* the first cells, which are no numbers */
};

static void add_cell(struct cells *cells, const char *text)
{
    snprintf(cells->text[cells->count++], CELL_SIZE, "%s", text);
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
    add_cell(&cells, row ? row->cache.policy : "policy");
    add_cell(&cells, row ? recode_mode_names[row->cache.recode] : "recode");
    if (has_labels(trace))
        add_cell(&cells, row ? row->label : "settings");
    cells.word_count = cells.count;
    if (row)
        add_value(&cells, (double)row->cache.capacity, UNIT_BYTES);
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
        for (size_t i = 0; i < cells.count; i++)
            buffer_printf(out, "%s%*s", i ? "  " : "",
                          i < cells.word_count ? -widths[i] : widths[i], cells.text[i]);
        buffer_append_byte(out, '\n');
    }
}

typedef void sentence_writer(struct buffer *out, const char *sentence);

static void write_text_sentence(struct buffer *out, const char *sentence)
{
    escape_controls(out, sentence);
    buffer_append_byte(out, '\n');
}

static void write_html_sentence(struct buffer *out, const char *sentence)
{
    plot_element(out, "p", sentence);
}

/* Takes the sentence. */
static void say(sentence_writer *write, struct buffer *out, char *sentence)
{
    write(out, sentence);
    free(sentence);
}

static void write_trace_notes(const struct trace_results *trace, sentence_writer *write,
                              struct buffer *out)
{
    const struct result_row *row = trace->rows;
    say(write, out,
        xasprintf("%s (%s)", buffer_text(&trace->summary), buffer_text(&trace->source)));
    if (trace->columns.size)
        say(write, out, xasprintf("Columns: %s.", buffer_text(&trace->columns)));
    if (row->warm_up_requests)
        say(write, out,
            xasprintf("The first %" PRIu64 " requests warm the cache up, and the other %" PRIu64
                      " are measured.",
                      row->warm_up_requests, row->requests));
}

static void write_run_notes(const struct results *results, sentence_writer *write,
                            struct buffer *out)
{
    for (size_t i = 0; i < results->ladders_count; i++)
        say(write, out,
            xasprintf("Recoding used %s.", buffer_text(&results->ladders[i].description)));
    say(write, out,
        xasprintf("Version %s repeats this with: %s", STRATA_VERSION,
                  buffer_text(&results->command)));
}

void results_write_table(const struct results *results, struct buffer *out)
{
    for (size_t i = 0; i < results->trace_count; i++) {
        const struct trace_results *trace = &results->traces[i];
        escape_controls(out, trace->name);
        buffer_append_text(out, ": ");
        write_trace_notes(trace, write_text_sentence, out);
        buffer_append_byte(out, '\n');
        write_text_table(trace, out);
        buffer_append_byte(out, '\n');
    }
    write_run_notes(results, write_text_sentence, out);
}

static void add_csv_text(struct buffer *out, const char *text)
{
    buffer_append_byte(out, ',');
    escape_csv(out, text);
}

/* These come last, since scripts count the columns before them. */
static const char SETTING_COLUMNS[] =
    "ladders,ladder,quality_floor,perceptual_floor,policy_options,seed,warm_up_requests,objects,"
    "trace_checksum,trace_format,version,command";

static void write_csv_settings(const struct results *results, const struct trace_results *trace,
                               const struct result_row *row, struct buffer *out)
{
    const struct ladders *ladders = row->ladders;
    if (ladders) {
        add_csv_text(out, buffer_text(&ladders->description));
        add_csv_text(out, ladders->kind == OTHER_LADDER ? "" : ladder_names[ladders->kind]);
        buffer_printf(out, ",%g,%g", ladders->floors.ssim, ladders->floors.ssimulacra2);
    } else {
        buffer_append_text(out, ",,,,");
    }
    struct buffer options = {0};
    for (size_t i = 0; i < row->cache.parameter_count; i++)
        buffer_printf(&options, "%s%s", i ? " " : "", row->cache.parameters[i]);
    add_csv_text(out, buffer_text(&options));
    buffer_free(&options);
    buffer_printf(out, ",%u,%" PRIu64 ",%" PRIu64 ",x%016" PRIx64, row->seed, row->warm_up_requests,
                  row->objects, row->checksum);
    add_csv_text(out, buffer_text(&trace->source));
    add_csv_text(out, STRATA_VERSION);
    add_csv_text(out, buffer_text(&results->command));
}

static void write_csv_row(const struct results *results, const struct trace_results *trace,
                          const struct result_row *row, struct buffer *out)
{
    escape_csv(out, trace->name);
    buffer_printf(out, ",%s,%s,%" PRIu64 ",%" PRIu64, row->cache.policy,
                  recode_mode_names[row->cache.recode], row->cache.capacity, row->requests);
    for (size_t i = 0; i < MEASURE_COUNT; i++) {
        const bool whole = measures[i].unit == UNIT_BYTES || measures[i].unit == UNIT_COUNT;
        if (was_measured(trace, i))
            buffer_printf(out, ",%.*f", whole ? 0 : 6, row->values[i]);
    }
    write_csv_settings(results, trace, row, out);
    buffer_append_byte(out, '\n');
}

void results_write_csv(const struct results *results, struct buffer *out)
{
    buffer_append_text(out, "trace,policy,recode,cache_bytes,requests");
    for (size_t i = 0; i < MEASURE_COUNT; i++)
        if (was_measured(&results->traces[0], i))
            buffer_printf(out, ",%s", measures[i].column);
    buffer_printf(out, ",%s\n", SETTING_COLUMNS);
    for (size_t i = 0; i < results->trace_count; i++)
        for (size_t row = 0; row < results->traces[i].row_count; row++)
            write_csv_row(results, &results->traces[i], &results->traces[i].rows[row], out);
}

/* One series for each run of rows, with a point for each size. */
struct drawing {
    struct plot_chart chart;
    struct plot_point *points;
    struct plot_series *series;
    char (*names)[CELL_SIZE];
};

/* Modes differ by their dashes, and seeds not at all, so that their spread shows. */
static bool looks_alike(const struct result_row *a, const struct result_row *b)
{
    return a->cache.policy == b->cache.policy && a->cache.parameters == b->cache.parameters &&
           (a->ladders == b->ladders || !a->ladders || !b->ladders);
}

static struct drawing start_drawing(const struct trace_results *trace)
{
    static const unsigned dashes[] = {[RECODE_VICTIM] = 0, [RECODE_OFF] = 1, [RECODE_EARLY] = 2};
    const size_t count = trace->row_count / trace->size_count;
    struct drawing drawing = {
        .points = xcalloc(trace->row_count, sizeof *drawing.points),
        .series = xcalloc(count, sizeof *drawing.series),
        .names = xcalloc(count, sizeof *drawing.names),
    };
    const struct result_row **colours = xcalloc(count, sizeof(struct result_row *));
    for (size_t i = 0; i < count; i++) {
        const struct result_row *row = &trace->rows[i * trace->size_count];
        unsigned colour = 0;
        while (colours[colour] && !looks_alike(colours[colour], row))
            colour++;
        if (!colours[colour] || row->ladders)
            colours[colour] = row;
        snprintf(drawing.names[i], CELL_SIZE, "%s, recode %s%s%s", row->cache.policy,
                 recode_mode_names[row->cache.recode], *row->label ? ", " : "", row->label);
        drawing.series[i] = (struct plot_series){
            .name = drawing.names[i],
            .points = &drawing.points[i * trace->size_count],
            .count = trace->size_count,
            .colour = colour,
            .dash = dashes[row->cache.recode],
        };
    }
    free(colours);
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
            drawing.points[i] = (struct plot_point){(double)trace->rows[i].cache.capacity,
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
    for (size_t i = 0; i < results->trace_count; i++) {
        const struct trace_results *trace = &results->traces[i];
        plot_element(out, "h2", trace->name);
        write_trace_notes(trace, write_html_sentence, out);
        write_charts(trace, out);
        write_html_table(trace, out);
    }
    write_run_notes(results, write_html_sentence, out);
    plot_page_end(out);
}
