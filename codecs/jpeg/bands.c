#include "codecs/jpeg/bands.h"

#include "codecs/jpeg/colours.h"

#include <math.h>
#include <string.h>

enum {
    /* Whole tiles, so that the bands' tiles are the picture's. */
    BAND_WINDOWS = 8 * SSIM_TILE,
    OVERLAP = SSIM_WINDOW - 1,
    /* The last band takes in a remainder that is lower than a tile. */
    MAX_BAND_ROWS = BAND_WINDOWS + SSIM_TILE + OVERLAP,
};

/* Some rows of Y, Cb and Cr at the picture's width. */
static void draw_band(struct bands *bands, size_t side, const struct samples *samples, size_t top,
                      size_t rows, const bool wanted[JPEG_MAX_COMPONENTS],
                      struct plane planes[JPEG_MAX_COMPONENTS])
{
    const struct jpeg_facts *facts = &bands->source->facts;
    const size_t width = facts->width;
    const bool converts = colours_need_conversion(facts->colours);
    uint8_t **memory = bands->memory[side];
    for (unsigned i = 0; i < facts->component_count; i++) {
        const struct plane *own = &samples->planes[i];
        if (!converts && !wanted[i])
            continue;
        if (!converts && own->width == width && own->height == facts->height) {
            planes[i] = (struct plane){own->pixels + top * own->stride, width, rows, own->stride};
            continue;
        }
        if (!memory[i])
            memory[i] = source_allocate(bands->source, width * MAX_BAND_ROWS);
        for (size_t y = 0; y < rows; y++) {
            uint8_t *out = memory[i] + y * width;
            const uint8_t *row = samples_row(samples, i, top + y, out);
            if (row != out)
                memcpy(out, row, width);
        }
        planes[i] = (struct plane){memory[i], width, rows, width};
    }
    if (converts)
        colours_convert(facts->colours, memory, width * rows);
}

void bands_compare(struct bands *bands, const struct samples *original,
                   const struct samples *changed, const bool redrawn[JPEG_MAX_COMPONENTS],
                   struct ssim_score scores[BANDS_PLANES])
{
    const struct jpeg_facts *facts = &bands->source->facts;
    const size_t all_windows = facts->height - OVERLAP;
    const bool converts = colours_need_conversion(facts->colours);
    for (size_t i = 0; i < BANDS_PLANES; i++)
        if (converts || redrawn[i] || i >= facts->component_count)
            scores[i] = (struct ssim_score){1, 1};
    for (size_t top = 0, windows; top < all_windows; top += windows) {
        windows = all_windows - top < BAND_WINDOWS + SSIM_TILE ? all_windows - top : BAND_WINDOWS;
        struct plane before[JPEG_MAX_COMPONENTS];
        struct plane after[JPEG_MAX_COMPONENTS];
        draw_band(bands, 0, original, top, windows + OVERLAP, redrawn, before);
        draw_band(bands, 1, changed, top, windows + OVERLAP, redrawn, after);
        for (size_t i = 0; i < BANDS_PLANES && i < facts->component_count; i++) {
            if (!converts && !redrawn[i])
                continue;
            const struct ssim_score band = ssim_compare(&before[i], &after[i]);
            scores[i].mean -= (1 - band.mean) * (double)windows / (double)all_windows;
            scores[i].worst_tile = fmin(scores[i].worst_tile, band.worst_tile);
        }
    }
}

struct plane bands_luma(struct bands *bands, const struct samples *samples)
{
    const struct jpeg_facts *facts = &bands->source->facts;
    uint8_t *pixels = source_allocate(bands->source, (size_t)facts->width * facts->height);
    for (size_t y = 0; y < facts->height; y++) {
        struct plane row[JPEG_MAX_COMPONENTS] = {{.pixels = pixels}};
        draw_band(bands, 0, samples, y, 1, (const bool[JPEG_MAX_COMPONENTS]){true}, row);
        memmove(pixels + y * facts->width, row[0].pixels, facts->width);
    }
    return (struct plane){pixels, facts->width, facts->height, facts->width};
}
