/* Each ladder's bytes beside those of the plain re-encode, at equal quality. */
#include "base/alloc.h"
#include "base/plot.h"
#include "tools/recode-tool/rate_curve.h"
#include "tools/recode-tool/sample.h"
#include "tools/recode-tool/sheet.h"
#include "tools/recode-tool/study.h"

#include <math.h>
#include <stdlib.h>

enum {
    CHART_POINTS = 21
};

/* A quality at which bytes are compared. Zero stands for all that both reach: the BD-rate. */
struct level {
    enum rate_measure measure;
    double value;
};

/* In per cent more than the plain re-encode. */
struct excess {
    size_t photos;
    double median;
    double tenth;
    double ninetieth;
    double by_bytes;
};

struct chart_range {
    const char *title;
    enum rate_measure measure;
    double low;
    double high;
};

static const char *const MEASURE_NAMES[RATE_MEASURES] = {"SSIMULACRA 2", "SSIM", "MS-SSIM", "PSNR"};
static const struct level LEVELS[] = {
    {RATE_SSIMULACRA2, 0},  {RATE_SSIM, 0},         {RATE_MS_SSIM, 0}, {RATE_PSNR, 0},
    {RATE_SSIMULACRA2, 60}, {RATE_SSIMULACRA2, 75}, {RATE_SSIM, 0.95}, {RATE_SSIM, 0.98},
};
static const struct chart_range CHARTS[] = {
    {"The median photo, at an equal score", RATE_SSIMULACRA2, 40, 90},
    {"The median photo, at equal SSIM", RATE_SSIM, 0.89, 0.99},
};
static const char EXCESS_LABEL[] = "bytes beside the plain re-encode, %";

/* NAN if either curve misses the level. `weight` is what the photo counts for among others. */
static double percent_more(const struct studied_file *file, size_t kind, struct level level,
                           double *weight)
{
    const struct rate_curve curve = rate_curve_of(&file->ladders[kind], level.measure);
    const struct rate_curve plain = rate_curve_of(&file->ladders[STUDY_PLAIN], level.measure);
    if (level.value == 0) {
        *weight = (double)file->original_bytes;
        return 100 * (rate_curve_mean_ratio(&curve, &plain) - 1);
    }
    *weight = rate_curve_bytes(&plain, level.value);
    return 100 * (rate_curve_bytes(&curve, level.value) / *weight - 1);
}

/* Adds each photo's figure to `sample`. */
static struct excess gather(const struct study *study, size_t kind, struct level level,
                            struct sample *sample)
{
    double sum = 0;
    double weights = 0;
    for (size_t i = 0; i < study->count; i++) {
        double weight = 0;
        const double percent = percent_more(&study->files[i], kind, level, &weight);
        sample_add(sample, percent);
        sum += isnan(percent) ? 0 : percent * weight;
        weights += isnan(percent) ? 0 : weight;
    }
    return (struct excess){sample->count, sample_quantile(sample, 0.5),
                           sample_quantile(sample, 0.1), sample_quantile(sample, 0.9),
                           weights > 0 ? sum / weights : NAN};
}

static struct excess excess_at(const struct study *study, size_t kind, struct level level)
{
    struct sample sample = {0};
    const struct excess excess = gather(study, kind, level, &sample);
    sample_free(&sample);
    return excess;
}

static char *level_name(struct level level)
{
    const char *name = MEASURE_NAMES[level.measure];
    return level.value == 0 ? xasprintf("BD-rate by %s", name)
                            : xasprintf("at %s %g", name, level.value);
}

/* Calls add() for each ladder and level that some photo reaches. Returns how often. */
static size_t each_row(const struct study *study, struct buffer *out,
                       void (*add)(struct buffer *out, const char *ladder, const char *level,
                                   struct excess excess))
{
    size_t rows = 0;
    for (size_t i = 0; i < ARRAY_LENGTH(LEVELS); i++) {
        char *name = level_name(LEVELS[i]);
        for (size_t kind = 0; kind < LADDER_KINDS; kind++) {
            const struct excess excess = excess_at(study, kind, LEVELS[i]);
            if (excess.photos > 0)
                add(out, LADDER_NAMES[kind], name, excess);
            rows += excess.photos > 0;
        }
        free(name);
    }
    return rows;
}

static void add_text_row(struct buffer *out, const char *ladder, const char *level,
                         struct excess excess)
{
    buffer_printf(out, "%-24s %-12s %6zu %+7.1f %+7.1f %+7.1f %+9.1f\n", level, ladder,
                  excess.photos, excess.median, excess.tenth, excess.ninetieth, excess.by_bytes);
}

void study_plain_as_table(const struct study *study, struct buffer *out)
{
    buffer_printf(out,
                  "Bytes beside a plain re-encode of equal quality, in per cent; negative is "
                  "fewer\n%-24s %-12s photos  median    10th    90th  by bytes\n",
                  "", "ladder");
    if (each_row(study, out, add_text_row) == 0)
        buffer_append_text(out,
                           "No JPEG has two lossy rungs in the range of the plain qualities.\n");
}

void study_plain_as_csv(const struct study *study, struct buffer *out)
{
    static const char *const columns[] = {
        "file",         "ladder",          "original_bytes", "bd_rate_ssimulacra2",
        "bd_rate_ssim", "bd_rate_ms_ssim", "bd_rate_psnr",   NULL};
    struct sheet sheet = {.columns = columns};
    for (const struct studied_file *file = study->files; file < study->files + study->count; file++)
        for (size_t kind = 0; kind < LADDER_KINDS; kind++) {
            if (!file->is_photo || file->ladders[kind].count == 0)
                continue;
            sheet_add_text(&sheet, file->path);
            sheet_add_text(&sheet, LADDER_NAMES[kind]);
            sheet_add_number(&sheet, 0, (double)file->original_bytes);
            for (enum rate_measure measure = 0; measure < RATE_MEASURES; measure++)
                sheet_add_number(
                    &sheet, 3, percent_more(file, kind, (struct level){measure, 0}, &(double){0}));
        }
    sheet_as_csv(&sheet, &study->provenance, out);
    sheet_free(&sheet);
}

/* A level that under half of the photos reach would show a sample of another sort. */
static void append_level_chart(const struct study *study, const struct chart_range *range,
                               struct buffer *out)
{
    struct plot_point points[STUDY_LADDERS][CHART_POINTS];
    struct plot_series series[STUDY_LADDERS];
    struct plot_chart chart = {.title = range->title,
                               .x_label = MEASURE_NAMES[range->measure],
                               .y_label = EXCESS_LABEL,
                               .series = series};
    for (unsigned kind = 0; kind < STUDY_LADDERS; kind++) {
        const size_t photos = excess_at(study, kind, (struct level){range->measure, 0}).photos;
        for (size_t i = 0; i < CHART_POINTS; i++) {
            const double value =
                range->low + (range->high - range->low) * (double)i / (CHART_POINTS - 1);
            const struct excess excess =
                excess_at(study, kind, (struct level){range->measure, value});
            points[kind][i] =
                (struct plot_point){value, 2 * excess.photos >= photos ? excess.median : NAN};
        }
        if (photos > 0)
            series[chart.series_count++] = (struct plot_series){.name = study_ladder_name(kind),
                                                                .points = points[kind],
                                                                .count = CHART_POINTS,
                                                                .colour = kind,
                                                                .dash = kind == STUDY_PLAIN};
    }
    if (range == CHARTS)
        plot_legend(out, &chart);
    plot_chart(out, &chart);
}

static void append_photo_chart(const struct study *study, struct buffer *out)
{
    struct plot_point *points = xcalloc(LADDER_KINDS * study->count + 1, sizeof *points);
    struct plot_series series[LADDER_KINDS];
    for (unsigned kind = 0; kind < LADDER_KINDS; kind++) {
        struct sample sample = {0};
        struct plot_point *curve = points + kind * study->count;
        gather(study, kind, (struct level){RATE_SSIMULACRA2, 0}, &sample);
        for (size_t i = 0; i < sample.count; i++)
            curve[i] =
                (struct plot_point){100 * (double)(i + 1) / (double)sample.count, sample.values[i]};
        series[kind] = (struct plot_series){
            .name = LADDER_NAMES[kind], .points = curve, .count = sample.count, .colour = kind};
        sample_free(&sample);
    }
    plot_chart(out, &(struct plot_chart){.title = "Each photo's BD-rate by SSIMULACRA 2",
                                         .x_label = "photos, best first, %",
                                         .y_label = EXCESS_LABEL,
                                         .series = series,
                                         .series_count = LADDER_KINDS});
    free(points);
}

static void add_html_row(struct buffer *out, const char *ladder, const char *level,
                         struct excess excess)
{
    buffer_printf(out,
                  "<tr><td>%s</td><td>%s</td><td>%zu</td><td>%+.1f%%</td><td>%+.1f to "
                  "%+.1f</td><td>%+.1f%%</td></tr>\n",
                  level, ladder, excess.photos, excess.median, excess.tenth, excess.ninetieth,
                  excess.by_bytes);
}

void study_plain_append_html(const struct study *study, struct buffer *out)
{
    plot_element(out, "h2", "Beside a plain re-encode");
    plot_element(out, "p",
                 "Each JPEG was also decoded and encoded again as cjpeg does: standard tables, "
                 "4:2:0, progressive. Figures are per cent more bytes than that at equal quality, "
                 "so negative is better. A BD-rate is the mean over the qualities that both reach. "
                 "Bytes between rungs are interpolated, and a ladder of cuts has no file there.");
    for (size_t i = 0; i < ARRAY_LENGTH(CHARTS); i++)
        append_level_chart(study, &CHARTS[i], out);
    append_photo_chart(study, out);
    buffer_append_text(
        out, "<table id=plain><tr><th></th><th>Ladder</th><th>Photos</th><th>Median</th><th>10th "
             "to 90th percentile</th><th>Weighted by bytes</th></tr>\n");
    each_row(study, out, add_html_row);
    buffer_append_text(out, "</table>\n");
}
