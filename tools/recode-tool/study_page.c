/* The HTML report. Its viewer holds each layered file once, and cuts rungs from it by script. A
 * series is held as one file for each rung. */
#include "base/escape.h"
#include "base/plot.h"
#include "base/units.h"
#include "codecs/jpeg/trailer.h"
#include "tools/recode-tool/request.h"
#include "tools/recode-tool/study.h"

#include <math.h>

static const uint8_t VIEWER_HTML[] = {
#include "viewer_html.inc"
};

static void append_base64(struct buffer *out, struct span bytes)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    for (size_t at = 0; at < bytes.size; at += 3) {
        const size_t count = bytes.size - at < 3 ? bytes.size - at : 3;
        uint32_t group = 0;
        for (size_t i = 0; i < count; i++)
            group |= (uint32_t)bytes.data[at + i] << (16 - 8 * i);
        char text[4] = {'=', '=', '=', '='};
        for (size_t i = 0; i <= count; i++)
            text[i] = digits[group >> (18 - 6 * i) & 63];
        buffer_append(out, text, sizeof text);
    }
}

static void append_ladder(const struct study *study, const struct studied_file *file, size_t kind,
                          struct buffer *out)
{
    const struct ladder *ladder = &file->ladders[kind];
    const bool is_series = study_is_series(study, kind);
    buffer_append_text(out, "{\"name\":");
    escape_json(out, file->path);
    buffer_printf(out, ",\"ladder\":\"%s\",\"originalBytes\":%zu,\"rungs\":[", LADDER_NAMES[kind],
                  file->original_bytes);
    for (size_t i = ladder->count; i-- > 0;) {
        const struct rung *rung = &ladder->rungs[i];
        buffer_printf(out,
                      "{\"layers\":%u,\"bytes\":%zu,\"ssim\":%.4f,\"floor\":%.4f,\"msSsim\":%.4f,"
                      "\"psnr\":%.2f,\"score\":%.1f}%s",
                      rung->layers, rung->bytes, rung->ssim, rung->floor_met, rung->ms_ssim,
                      isfinite(rung->psnr) ? rung->psnr : 0, (double)rung->ssimulacra2,
                      i ? "," : "");
    }
    buffer_printf(out, "],\"isSeries\":%s,\"trailerBytes\":%zu,\"base64\":\"",
                  is_series ? "true" : "false",
                  is_series ? 0 : jpeg_trailer(buffer_span(&file->layered[kind])).size);
    append_base64(out, buffer_span(&file->layered[kind]));
    buffer_append_text(out, "\"}");
}

static void append_viewer(const struct study *study, struct buffer *out)
{
    size_t shown = 0;
    for (size_t i = 0; i < study->count; i++)
        for (size_t kind = 0; kind < LADDER_KINDS; kind++)
            if (study->files[i].layered[kind].size > 0) {
                buffer_append_text(out,
                                   shown++ ? ",\n" : "<script id=ladders type=application/json>[");
                append_ladder(study, &study->files[i], kind, out);
            }
    if (shown == 0)
        return;
    buffer_append_text(out, "]</script>\n");
    buffer_append(out, VIEWER_HTML, sizeof VIEWER_HTML);
}

static void append_overview(const struct study *study, struct buffer *out)
{
    size_t measured = 0;
    size_t shown = 0;
    uint64_t bytes = 0;
    for (const struct studied_file *file = study->files; file < study->files + study->count;
         file++) {
        size_t rungs = 0;
        size_t held = 0;
        for (size_t kind = 0; kind < LADDER_KINDS; kind++) {
            rungs += file->ladders[kind].count;
            held += file->layered[kind].size;
        }
        measured += rungs > 0;
        bytes += rungs > 0 ? file->original_bytes : 0;
        shown += held > 0;
    }
    char size[UNITS_TEXT_SIZE];
    buffer_printf(out, "<p>Files measured: %zu (%s). In the viewer: %zu.%s</p>\n", measured,
                  units_format_size(bytes, size), shown,
                  shown < measured ? " It shows only JPEGs, as many as --viewer-size allows." : "");
}

void study_as_html(const struct study *study, struct buffer *out)
{
    plot_page_start(out, "Quality for each byte");
    append_overview(study, out);
    provenance_append_html(&study->provenance, out);
    if (study->has_plain)
        study_plain_append_html(study, out);
    study_append_charts(study, out);
    append_viewer(study, out);
    plot_page_end(out);
}
