#include "tools/recode-tool/compare_report.h"

#include "base/alloc.h"
#include "base/plot.h"
#include "base/units.h"
#include "tools/recode-tool/message.h"
#include "tools/recode-tool/results.h"
#include "tools/recode-tool/sample.h"
#include "tools/recode-tool/sheet.h"

#include <math.h>
#include <stdlib.h>

static const char *const COLUMNS[] = {
    "file",    "copy",        "status", "original_bytes", "bytes",  "ssim",   "floor_met", "psnr",
    "ms_ssim", "ssimulacra2", "width",  "height",         "scaled", "reason", NULL};

static double percent_left(const struct compared *file)
{
    return 100 * (double)file->measures.rung.bytes / (double)file->original->status.st_size;
}

static double score_of(const struct compared *file)
{
    const double score = file->measures.rung.ssimulacra2;
    return score != 0 ? score : NAN;
}

static double ssim_of(const struct compared *file)
{
    return file->measures.rung.ssim;
}

static double floor_of(const struct compared *file)
{
    return file->measures.rung.floor_met;
}

void compare_report_print(const struct compared *file)
{
    const struct pair_measures *measures = &file->measures;
    struct buffer line = {0};
    if (file->is_identical) {
        buffer_append_text(&line, "the same bytes");
    } else if (file->is_measured) {
        buffer_printf(&line, "%.1f%% of the bytes, SSIM %.4f, floor met %.4f, PSNR %.2f",
                      percent_left(file), ssim_of(file), floor_of(file), measures->rung.psnr);
        if (!isnan(score_of(file)))
            buffer_printf(&line, ", MS-SSIM %.4f, score %.1f", measures->rung.ms_ssim,
                          score_of(file));
        if (measures->was_scaled)
            buffer_printf(&line, ", at %ux%u", measures->size.width, measures->size.height);
    } else if (file->original->is_surprising) {
        buffer_printf(&line, "left out: %s", file->error.reason);
    }
    if (line.size > 0)
        message_line("%s: %s", file->original->path, buffer_text(&line));
    if (file->status == CODEC_FAILED)
        message_error("%s: %s", file->original->path, file->error.reason);
    buffer_free(&line);
}

/* Other than media: a folder, or what a flag leaves out. */
static bool is_listed(const struct compared *file)
{
    return file->status != CODEC_DECLINED ||
           (S_ISREG(file->original->status.st_mode) && !file->original->left_out);
}

static struct sample sample_of(const struct compared *files, size_t count,
                               double (*figure)(const struct compared *))
{
    struct sample sample = {0};
    for (size_t i = 0; i < count; i++)
        if (files[i].is_measured)
            sample_add(&sample, figure(&files[i]));
    return sample;
}

static void append_spread(const char *label, int decimals, struct sample sample, struct buffer *out)
{
    if (sample.count > 0)
        buffer_printf(out, "%-13smedian %.*f, lowest %.*f\n", label, decimals,
                      sample_quantile(&sample, 0.5), decimals, sample_quantile(&sample, 0));
    sample_free(&sample);
}

/* Returns how many were measured. */
static size_t append_totals(const struct compared *files, size_t count, struct buffer *out)
{
    uint64_t old_bytes = 0;
    uint64_t new_bytes = 0;
    size_t listed = 0;
    size_t failed = 0;
    for (const struct compared *file = files; file < files + count; file++) {
        old_bytes += file->is_measured ? (uint64_t)file->original->status.st_size : 0;
        new_bytes += file->is_measured ? file->measures.rung.bytes : 0;
        listed += is_listed(file);
        failed += file->status == CODEC_FAILED;
    }
    struct sample shares = sample_of(files, count, percent_left);
    const size_t measured = shares.count;
    char before[UNITS_TEXT_SIZE];
    char after[UNITS_TEXT_SIZE];
    buffer_printf(out, "Compared:    %zu of %zu files\n", measured, listed);
    if (measured > 0)
        buffer_printf(out, "Bytes left:  %.1f%%, from %s to %s; of the median file, %.1f%%\n",
                      100 * (double)new_bytes / (double)old_bytes,
                      units_format_size(old_bytes, before), units_format_size(new_bytes, after),
                      sample_quantile(&shares, 0.5));
    sample_free(&shares);
    append_spread("SSIM:", 4, sample_of(files, count, ssim_of), out);
    append_spread("Floor met:", 4, sample_of(files, count, floor_of), out);
    append_spread("Score:", 1, sample_of(files, count, score_of), out);
    if (failed)
        buffer_printf(out, "Failed:      %zu\n", failed);
    return measured;
}

static void add_row(struct sheet *sheet, const struct compared *file)
{
    static const char *const statuses[] = {
        [CODEC_OK] = "compared", [CODEC_DECLINED] = "skipped", [CODEC_FAILED] = "failed"};
    const struct pair_measures measures =
        file->is_measured ? file->measures : (struct pair_measures){0};
    sheet_add_text(sheet, file->original->path);
    sheet_add_text(
        sheet, file->pairing.copy && !file->pairing.is_ambiguous ? file->pairing.copy->path : NULL);
    sheet_add_text(sheet, file->is_identical ? "identical" : statuses[file->status]);
    sheet_add_number(sheet, 0, (double)file->original->status.st_size);
    sheet_add_measure(sheet, 0, (double)measures.rung.bytes);
    sheet_add_measure(sheet, 6, measures.rung.ssim);
    sheet_add_measure(sheet, 6, measures.rung.floor_met);
    sheet_add_measure(sheet, 3, measures.rung.psnr);
    sheet_add_measure(sheet, 6, measures.rung.ms_ssim);
    sheet_add_measure(sheet, 2, measures.rung.ssimulacra2);
    sheet_add_measure(sheet, 0, measures.size.width);
    sheet_add_measure(sheet, 0, measures.size.height);
    sheet_add_flag(sheet, measures.was_scaled);
    sheet_add_text(sheet, file->status == CODEC_OK ? NULL : file->error.reason);
}

/* Each file is a series of one point, so that pointing at it shows its name. */
static void append_scatter(const struct compared *files, size_t count, const char *measure,
                           double (*figure)(const struct compared *), struct buffer *out)
{
    struct plot_point *points = xcalloc(count + 1, sizeof *points);
    struct plot_series *series = xcalloc(count + 1, sizeof *series);
    char *title = xasprintf("%s of each file", measure);
    struct plot_chart chart = {
        .title = title, .x_label = "bytes left, %", .y_label = measure, .series = series};
    for (size_t i = 0; i < count; i++) {
        if (!files[i].is_measured || isnan(figure(&files[i])))
            continue;
        points[i] = (struct plot_point){percent_left(&files[i]), figure(&files[i])};
        series[chart.series_count++] =
            (struct plot_series){.name = files[i].original->path,
                                 .points = &points[i],
                                 .count = 1,
                                 .colour = files[i].status == CODEC_FAILED};
    }
    if (chart.series_count > 0)
        plot_chart(out, &chart);
    free(title);
    free(series);
    free(points);
}

bool compare_report_finish(const struct request *request, const struct compared *files,
                           size_t count)
{
    struct buffer totals = {0};
    const size_t measured = append_totals(files, count, &totals);
    message_lines("", buffer_text(&totals));
    if (measured == 0)
        message_error("found nothing that can be compared; it reads JPEG, PNG, WebP, GIF, AVIF, "
                      "PPM, PGM and video");
    struct sheet sheet = {.columns = COLUMNS};
    for (size_t i = 0; i < count; i++)
        if (is_listed(&files[i]))
            add_row(&sheet, &files[i]);
    struct provenance provenance = provenance_of(request);
    struct buffer page = {0};
    if (request->html_path) {
        plot_page_start(&page, "Copies beside their originals");
        provenance_append_html(&provenance, &page);
        plot_element(&page, "pre", buffer_text(&totals));
        append_scatter(files, count, "SSIMULACRA 2", score_of, &page);
        append_scatter(files, count, "SSIM", ssim_of, &page);
        plot_element(&page, "p",
                     "Point at a dot to see its file. A red one misses a floor that was given.");
        sheet_append_html(&sheet, &page);
        plot_page_end(&page);
    }
    bool written = sheet_write(&sheet, &provenance, request->csv_path, request->json_path);
    written &= results_write(request->html_path, &page);
    provenance_free(&provenance);
    sheet_free(&sheet);
    buffer_free(&totals);
    return written && measured > 0;
}
