/* Every rung of a study, as a table for people or as CSV. */
#include "base/escape.h"
#include "tools/recode-tool/sheet.h"
#include "tools/recode-tool/study.h"

static const char *const COLUMNS[] = {"file",
                                      "ladder",
                                      "layers",
                                      "bytes",
                                      "original_bytes",
                                      "ssim",
                                      "psnr",
                                      "floor_met",
                                      "ms_ssim",
                                      "total_layers",
                                      "ssimulacra2",
                                      "asked_floor",
                                      "asked_perceptual_floor",
                                      NULL};

/* Zero unless the rung was made for a pair of floors. */
static struct floors floors_asked(const struct study *study, const struct studied_file *file,
                                  size_t kind, const struct rung *rung)
{
    return file->is_reencoded || study_is_series(study, kind)
               ? series_floors(&study->series, rung->layers)
               : (struct floors){0};
}

static const char *ladder_name(const struct studied_file *file, size_t kind)
{
    return file->is_photo ? study_ladder_name(kind) : file->is_reencoded ? "reencoded" : "temporal";
}

/* A measure that the codec does not take is left blank. */
static void append_measure(struct buffer *out, int width, int decimals, double value)
{
    if (value != 0)
        buffer_printf(out, "%*.*f", width, decimals, value);
    else
        buffer_printf(out, "%*s", width, "");
}

static void append_table_rows(const struct study *study, const struct studied_file *file,
                              size_t kind, struct buffer *out)
{
    const struct ladder *ladder = &file->ladders[kind];
    escape_controls(out, file->path);
    buffer_printf(out,
                  ": %zu bytes, %s ladder\n  layers      bytes   left    SSIM  floor met  MS-SSIM  "
                  " PSNR  SSIMULACRA 2%s\n",
                  file->original_bytes, ladder_name(file, kind),
                  study->has_own_floors && kind != STUDY_PLAIN ? "   floor   score" : "");
    for (size_t i = ladder->count; i-- > 0;) {
        const struct rung *rung = &ladder->rungs[i];
        buffer_printf(out, "  %6u %10zu %5.1f%%  %.4f     %.4f", rung->layers, rung->bytes,
                      100 * (double)rung->bytes / (double)file->original_bytes, rung->ssim,
                      rung->floor_met);
        append_measure(out, 9, 4, rung->ms_ssim);
        append_measure(out, 7, 2, rung->psnr);
        append_measure(out, 14, 1, rung->ssimulacra2);
        if (study->has_own_floors) {
            const struct floors asked = floors_asked(study, file, kind, rung);
            append_measure(out, 8, 4, asked.ssim);
            append_measure(out, 8, 1, asked.ssimulacra2);
        }
        buffer_append_byte(out, '\n');
    }
}

static void add_csv_rows(const struct study *study, const struct studied_file *file, size_t kind,
                         struct sheet *sheet)
{
    const struct ladder *ladder = &file->ladders[kind];
    for (size_t i = ladder->count; i-- > 0;) {
        const struct rung *rung = &ladder->rungs[i];
        const struct floors asked = floors_asked(study, file, kind, rung);
        sheet_add_text(sheet, file->path);
        sheet_add_text(sheet, ladder_name(file, kind));
        sheet_add_number(sheet, 0, rung->layers);
        sheet_add_number(sheet, 0, (double)rung->bytes);
        sheet_add_number(sheet, 0, (double)file->original_bytes);
        sheet_add_number(sheet, 6, rung->ssim);
        sheet_add_measure(sheet, 3, rung->psnr);
        sheet_add_number(sheet, 6, rung->floor_met);
        sheet_add_measure(sheet, 6, rung->ms_ssim);
        sheet_add_number(sheet, 0, ladder->total_layers);
        sheet_add_measure(sheet, 2, rung->ssimulacra2);
        sheet_add_measure(sheet, 6, asked.ssim);
        sheet_add_measure(sheet, 2, asked.ssimulacra2);
    }
}

void study_as_table(const struct study *study, struct buffer *out)
{
    for (size_t i = 0; i < study->count; i++)
        for (size_t kind = 0; kind < STUDY_LADDERS; kind++)
            if (study->files[i].ladders[kind].count > 0)
                append_table_rows(study, &study->files[i], kind, out);
    buffer_printf(out, "Made by version %s with: ", study->provenance.version);
    escape_controls(out, study->provenance.settings);
    buffer_append_byte(out, '\n');
}

void study_as_csv(const struct study *study, struct buffer *out)
{
    struct sheet sheet = {.columns = COLUMNS};
    for (size_t i = 0; i < study->count; i++)
        for (size_t kind = 0; kind < STUDY_LADDERS; kind++)
            add_csv_rows(study, &study->files[i], kind, &sheet);
    sheet_as_csv(&sheet, &study->provenance, out);
    sheet_free(&sheet);
}
