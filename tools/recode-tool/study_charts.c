/* The report's charts and tables: figures over all the files of a study. */
#include "base/alloc.h"
#include "base/plot.h"
#include "tools/recode-tool/sample.h"
#include "tools/recode-tool/study.h"

#include <math.h>
#include <stdlib.h>

enum {
    IJG_COLOUR_SCANS = 10,
    MAX_CURVES = 300,
};

enum percentile {
    TENTH,
    MEDIAN,
    NINETIETH,
    PERCENTILE_COUNT,
};

struct spread {
    size_t count;
    double at[PERCENTILE_COUNT];
};

/* One of the two measures, and the floors of it that are charted. */
struct scale {
    const char *name;
    const char *chart_title;
    const char *table_heading;
    double floors[LADDER_MAX_RUNGS];
    size_t count;
    bool perceptual;
};

static const struct scale SSIM_SCALE = {.name = "SSIM",
                                        .chart_title = "Space saved at each SSIM floor",
                                        .table_heading = "Space saved at SSIM floor",
                                        .floors = {0.80, 0.85, 0.90, 0.95, 0.98, 1},
                                        .count = 6};
static const struct scale SCORE_SCALE = {.name = "SSIMULACRA 2",
                                         .chart_title = "Space saved at each SSIMULACRA 2 score",
                                         .table_heading = "Space saved at score",
                                         .floors = {40, 50, 60, 75, 85, 100},
                                         .count = 6,
                                         .perceptual = true};
static const char *const SPREAD_NAMES[LADDER_KINDS][PERCENTILE_COUNT] = {
    [LADDER_IJG] = {"ijg, 10th percentile", "ijg, median", "ijg, 90th percentile"},
    [LADDER_TUNED] = {"tuned, 10th percentile", "tuned, median", "tuned, 90th percentile"},
    [LADDER_REQUANTISED] = {"requantised, 10th percentile", "requantised, median",
                            "requantised, 90th percentile"},
};

/* One number for one file, or NAN if the file has none. */
typedef double figure_function(const struct studied_file *file, size_t kind,
                               const struct scale *scale, size_t position);

static struct spread spread_of(const struct study *study, figure_function *figure, size_t kind,
                               const struct scale *scale, size_t position)
{
    struct sample sample = {0};
    for (const struct studied_file *file = study->files; file < study->files + study->count; file++)
        if (file->is_photo && file->ladders[kind].count)
            sample_add(&sample, figure(file, kind, scale, position));
    const struct spread spread = {sample.count,
                                  {sample_quantile(&sample, 0.1), sample_quantile(&sample, 0.5),
                                   sample_quantile(&sample, 0.9)}};
    sample_free(&sample);
    return spread;
}

/* A rung that is larger than the original would never be used. */
static double percent_saved(const struct studied_file *file, size_t bytes)
{
    return fmax(0, 100 * (1 - (double)bytes / (double)file->original_bytes));
}

/* The whole ladder's size if no rung meets the floor. */
static size_t bytes_at_floor(const struct ladder *ladder, const struct scale *scale,
                             size_t position)
{
    size_t bytes = ladder->rungs[0].bytes;
    for (const struct rung *rung = ladder->rungs; rung < ladder->rungs + ladder->count; rung++)
        if ((scale->perceptual ? rung->ssimulacra2 : rung->floor_met) >= scale->floors[position] &&
            rung->bytes < bytes)
            bytes = rung->bytes;
    return bytes;
}

static double saved_at_floor(const struct studied_file *file, size_t kind,
                             const struct scale *scale, size_t position)
{
    return percent_saved(file, bytes_at_floor(&file->ladders[kind], scale, position));
}

/* Of the layered file: the layers that lift it from the floor before to this one. */
static double share_of_floor(const struct studied_file *file, size_t kind,
                             const struct scale *scale, size_t position)
{
    const struct ladder *ladder = &file->ladders[kind];
    const size_t before = position ? bytes_at_floor(ladder, scale, position - 1) : 0;
    return 100 * (double)(bytes_at_floor(ladder, scale, position) - before) /
           (double)ladder->rungs[0].bytes;
}

static double share_of_scan(const struct studied_file *file, size_t kind, const struct scale *scale,
                            size_t position)
{
    (void)scale;
    const struct ladder *ladder = &file->ladders[kind];
    if (ladder->total_layers != IJG_COLOUR_SCANS || ladder->count != IJG_COLOUR_SCANS)
        return NAN;
    const struct rung *rung = &ladder->rungs[IJG_COLOUR_SCANS - 1 - position];
    const size_t before = position ? rung[1].bytes : 0;
    return 100 * (double)(rung->bytes - before) / (double)ladder->rungs[0].bytes;
}

static void append_floor_chart(const struct study *study, const struct scale *scale,
                               struct buffer *out)
{
    struct plot_point points[LADDER_KINDS][PERCENTILE_COUNT][LADDER_MAX_RUNGS];
    struct plot_series series[LADDER_KINDS * PERCENTILE_COUNT];
    struct plot_chart chart = {.title = scale->chart_title,
                               .x_label = "space saved, %",
                               .y_label = scale->name,
                               .series = series};
    for (unsigned kind = 0; kind < LADDER_KINDS; kind++) {
        struct spread spread = {0};
        for (size_t floor = 0; floor < scale->count; floor++) {
            spread = spread_of(study, saved_at_floor, kind, scale, floor);
            for (size_t i = 0; i < PERCENTILE_COUNT; i++)
                points[kind][i][floor] = (struct plot_point){spread.at[i], scale->floors[floor]};
        }
        for (size_t i = 0; i < PERCENTILE_COUNT && spread.count > 0; i++)
            series[chart.series_count++] =
                (struct plot_series){.name = SPREAD_NAMES[kind][i],
                                     .points = points[kind][i],
                                     .count = scale->count,
                                     .colour = kind,
                                     .dash = (unsigned)(i + 2) % PERCENTILE_COUNT};
    }
    if (chart.series_count > 0) {
        plot_legend(out, &chart);
        plot_chart(out, &chart);
    }
}

static void append_curves(const struct study *study, const struct scale *scale, struct buffer *out)
{
    struct plot_point(*points)[LADDER_MAX_RUNGS] = xcalloc(MAX_CURVES, sizeof *points);
    struct plot_series series[MAX_CURVES];
    struct plot_chart chart = {.title = "Each file's rungs",
                               .x_label = "space saved, %",
                               .y_label = scale->name,
                               .series = series};
    const size_t stride = study->count * LADDER_KINDS / MAX_CURVES + 1;
    for (size_t index = 0; index < study->count; index += stride) {
        const struct studied_file *file = &study->files[index];
        for (unsigned kind = 0; kind < LADDER_KINDS && chart.series_count < MAX_CURVES; kind++) {
            const struct ladder *ladder = &file->ladders[kind];
            struct plot_point *curve = points[chart.series_count];
            for (size_t i = 0; i < ladder->count; i++)
                curve[i] = (struct plot_point){percent_saved(file, ladder->rungs[i].bytes),
                                               scale->perceptual ? ladder->rungs[i].ssimulacra2
                                                                 : ladder->rungs[i].ssim};
            if (ladder->count > 0 && (file->is_photo || file->is_reencoded || !scale->perceptual))
                series[chart.series_count++] =
                    (struct plot_series){.name = file->path,
                                         .points = curve,
                                         .count = ladder->count,
                                         .colour = file->is_photo ? kind : LADDER_KINDS,
                                         .faint = true};
        }
    }
    if (chart.series_count > 0)
        plot_chart(out, &chart);
    free(points);
}

static void append_spread_cell(struct spread spread, struct buffer *out)
{
    if (spread.count == 0)
        buffer_append_text(out, "<td>not measured</td>");
    else
        buffer_printf(out, "<td>%.1f%% (%.1f to %.1f) <meter max=100 value=%.1f></meter></td>",
                      spread.at[MEDIAN], spread.at[TENTH], spread.at[NINETIETH], spread.at[MEDIAN]);
}

/* Has a column for each of the first `kinds` ladders. */
static void append_floor_table(const struct study *study, const char *heading,
                               const struct scale *scale, size_t kinds, figure_function *figure,
                               struct buffer *out)
{
    buffer_printf(out, "<table><tr><th>%s</th>", heading);
    for (size_t kind = 0; kind < kinds; kind++)
        plot_element(out, "th", LADDER_NAMES[kind]);
    for (size_t floor = 0; floor < scale->count; floor++) {
        buffer_printf(out, "</tr>\n<tr><td>%g</td>", scale->floors[floor]);
        for (size_t kind = 0; kind < kinds; kind++)
            append_spread_cell(spread_of(study, figure, kind, scale, floor), out);
    }
    buffer_append_text(out, "</tr></table>\n");
}

/* The study's own floors of that measure, if it has its own. There may be none. */
static struct scale scale_for(const struct study *study, struct scale scale)
{
    if (!study->has_own_floors)
        return scale;
    scale.count = 0;
    for (unsigned i = 0; i + 1 < study->series.count; i++) {
        const struct floors floors = study->series.floors[i];
        const double floor = scale.perceptual ? floors.ssimulacra2 : floors.ssim;
        if (floor > (scale.count ? scale.floors[scale.count - 1] : 0))
            scale.floors[scale.count++] = floor;
    }
    return scale;
}

static void append_savings(const struct study *study, const struct scale *usual, struct buffer *out)
{
    const struct scale scale = scale_for(study, *usual);
    append_floor_chart(study, &scale, out);
    append_curves(study, &scale, out);
    if (scale.count > 0)
        append_floor_table(study, scale.table_heading, &scale, LADDER_KINDS, saved_at_floor, out);
}

static void append_scan_table(const struct study *study, struct buffer *out)
{
    static const char *const contents[IJG_COLOUR_SCANS] = {
        "DC, coarse",  "Y 1-5, coarse", "Cr, coarse",   "Cb, coarse",   "Y 6-63, coarse",
        "Y, next bit", "DC, last bit",  "Cr, last bit", "Cb, last bit", "Y, last bit"};
    const size_t count = spread_of(study, share_of_scan, LADDER_IJG, NULL, 0).count;
    if (count == 0)
        return;
    buffer_printf(
        out, "<table id=scans><tr><th>IJG scan</th><th>Share, in %zu colour photos</th></tr>\n",
        count);
    for (size_t scan = 0; scan < IJG_COLOUR_SCANS; scan++) {
        buffer_printf(out, "<tr><td>%zu: %s</td>", scan + 1, contents[scan]);
        append_spread_cell(spread_of(study, share_of_scan, LADDER_IJG, NULL, scan), out);
        buffer_append_text(out, "</tr>\n");
    }
    buffer_append_text(out, "</table>\n");
}

void study_append_charts(const struct study *study, struct buffer *out)
{
    plot_element(out, "h2", "SSIM against space saved");
    plot_element(out, "p",
                 "A floor is met when the mean SSIM of Y, Cb and Cr each reaches it, and no 32x32 "
                 "tile loses more than three times what it allows. Tables give the median photo, "
                 "then the 10th and 90th percentiles.");
    append_savings(study, &SSIM_SCALE, out);
    plot_element(out, "h2", "SSIMULACRA 2 against space saved");
    plot_element(
        out, "p",
        "This score follows the eye more closely: 50 is fair, 70 good, and 80 hard to tell from "
        "the original. Each figure is that of a ladder's smallest rung that reaches the score.");
    if (!study->has_own_floors)
        plot_element(out, "p",
                     "A requantised rung meets an SSIM floor and a score together, so either alone "
                     "would save more. Tuned rungs are made for SSIM floors, and shrink does "
                     "better than these at a given score.");
    append_savings(study, &SCORE_SCALE, out);
    if (study->has_own_floors)
        return;
    plot_element(out, "h2", "Each layer's share of the bytes");
    plot_element(out, "p",
                 "Shares are of the whole layered file, and the first includes the metadata. Tuned "
                 "scans differ from picture to picture, so the second table groups scans by the "
                 "floor that they reach. Requantised rungs are not made of layers.");
    append_scan_table(study, out);
    append_floor_table(study, "Layers that reach floor", &SSIM_SCALE, LADDER_REQUANTISED,
                       share_of_floor, out);
}
