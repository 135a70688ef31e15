/* Every rung of a study, as a table for people or as CSV. */
#include "base/escape.h"
#include "tools/recode-tool/request.h"
#include "tools/recode-tool/study.h"

static const char *ladder_name(const struct studied_file *file, size_t kind)
{
    return file->is_photo ? LADDER_NAMES[kind] : file->is_reencoded ? "reencoded" : "temporal";
}

/* A measure that the codec does not take is left blank. */
static void append_measure(struct buffer *out, int width, int decimals, double value)
{
    if (value != 0)
        buffer_printf(out, "%*.*f", width, decimals, value);
    else
        buffer_printf(out, "%*s", width, "");
}

static void append_table_rows(const struct studied_file *file, size_t kind, struct buffer *out)
{
    const struct ladder *ladder = &file->ladders[kind];
    escape_controls(out, file->path);
    buffer_printf(out,
                  ": %zu bytes, %s ladder\n  layers      bytes   left    SSIM  floor met  MS-SSIM  "
                  " PSNR  SSIMULACRA 2\n",
                  file->original_bytes, ladder_name(file, kind));
    for (size_t i = ladder->count; i-- > 0;) {
        const struct rung *rung = &ladder->rungs[i];
        buffer_printf(out, "  %6u %10zu %5.1f%%  %.4f     %.4f", rung->layers, rung->bytes,
                      100 * (double)rung->bytes / (double)file->original_bytes, rung->ssim,
                      rung->floor_met);
        append_measure(out, 9, 4, rung->ms_ssim);
        append_measure(out, 7, 2, rung->psnr);
        append_measure(out, 14, 1, rung->ssimulacra2);
        buffer_append_byte(out, '\n');
    }
}

static void append_csv_rows(const struct studied_file *file, size_t kind, struct buffer *out)
{
    const struct ladder *ladder = &file->ladders[kind];
    for (size_t i = ladder->count; i-- > 0;) {
        const struct rung *rung = &ladder->rungs[i];
        escape_csv(out, file->path);
        buffer_printf(out, ",%s,%u,%zu,%zu,%.6f,", ladder_name(file, kind), rung->layers,
                      rung->bytes, file->original_bytes, rung->ssim);
        append_measure(out, 0, 3, rung->psnr);
        buffer_printf(out, ",%.6f,", rung->floor_met);
        append_measure(out, 0, 6, rung->ms_ssim);
        buffer_printf(out, ",%u,", ladder->total_layers);
        append_measure(out, 0, 2, rung->ssimulacra2);
        buffer_append_byte(out, '\n');
    }
}

static void append_ladders(const struct study *study, struct buffer *out,
                           void (*append)(const struct studied_file *, size_t, struct buffer *))
{
    for (size_t i = 0; i < study->count; i++)
        for (size_t kind = 0; kind < LADDER_KINDS; kind++)
            if (study->files[i].ladders[kind].count > 0)
                append(&study->files[i], kind, out);
}

void study_as_table(const struct study *study, struct buffer *out)
{
    append_ladders(study, out, append_table_rows);
}

void study_as_csv(const struct study *study, struct buffer *out)
{
    buffer_append_text(out, "file,ladder,layers,bytes,original_bytes,ssim,psnr,floor_met,ms_ssim,"
                            "total_layers,ssimulacra2\n");
    append_ladders(study, out, append_csv_rows);
}
