/* Each scan has a Huffman table of its own, so one trial prices a layout for every component. */
#include "codecs/jpeg/lossless.h"

#include "base/alloc.h"
#include "codecs/jpeg/markers.h"

static const struct ac_layout LAYOUTS[] = {
    {.low_band_end = DCTSIZE2 - 1},
    {.low_band_end = 2},
    {.low_band_end = 8},
    {.low_band_end = 2, .late_bits = 1},
    {.low_band_end = 5, .late_bits = 2},
};

/* Each component's AC scans, with their tables. */
static void count_bytes(struct span file, const struct script *script,
                        size_t bytes[JPEG_MAX_COMPONENTS])
{
    const jpeg_scan_info *scan = script->scans;
    size_t start = 0;
    for (struct jpeg_segment segment = {0}; jpeg_next_segment(file, &segment);) {
        if (segment.marker != MARKER_SOS)
            continue;
        if (scan->Ss > 0)
            bytes[scan->component_index[0]] += segment.end - start;
        start = segment.end;
        scan++;
    }
}

void lossless_choose_script(struct source *source, struct buffer *scratch, struct script *script)
{
    struct ac_layout best[JPEG_MAX_COMPONENTS] = {0};
    size_t fewest_bytes[JPEG_MAX_COMPONENTS] = {0};
    for (size_t trial = 0; trial < ARRAY_LENGTH(LAYOUTS); trial++) {
        const struct ac_layout layout = LAYOUTS[trial];
        script_make_whole(script, &source->facts,
                          (const struct ac_layout[]){layout, layout, layout, layout});
        source_write(source, script, script->count, true, scratch);
        size_t bytes[JPEG_MAX_COMPONENTS] = {0};
        count_bytes(buffer_span(scratch), script, bytes);
        buffer_truncate(scratch, 0);
        for (size_t i = 0; i < JPEG_MAX_COMPONENTS; i++)
            if (trial == 0 || bytes[i] < fewest_bytes[i]) {
                fewest_bytes[i] = bytes[i];
                best[i] = layout;
            }
    }
    script_make_whole(script, &source->facts, best);
}
