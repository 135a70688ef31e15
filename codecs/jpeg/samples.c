#include "codecs/jpeg/samples.h"

#include "codecs/jpeg/colours.h"
#include "codecs/jpeg/vectors.h"

#include <assert.h>

/* A row of samples, and the neighbouring row that makes up a quarter of the result. */
struct blend {
    const uint8_t *near;
    const uint8_t *far;
};

VECTOR_PART uint16_t blended(struct blend rows, size_t x)
{
    return (uint16_t)(3 * rows.near[x] + rows.far[x]);
}

VECTOR_PART uint8_t between(uint16_t near, uint16_t far, uint16_t rounding)
{
    return (uint8_t)((uint16_t)(3 * near + far + rounding) >> 4);
}

/* The rounding alternates as libjpeg's does. */
VECTOR_PART void double_row(struct blend rows, bool doubled_down, size_t width,
                            uint8_t *restrict out)
{
    const uint16_t even_rounding = doubled_down ? 8 : 4;
    const uint16_t odd_rounding = doubled_down ? 7 : 8;
    const size_t last = (width - 1) / 2;
    out[0] = between(blended(rows, 0), blended(rows, 0), even_rounding);
    for (size_t x = 0; x < last; x++) {
        out[2 * x + 1] = between(blended(rows, x), blended(rows, x + 1), odd_rounding);
        out[2 * x + 2] = between(blended(rows, x + 1), blended(rows, x), even_rounding);
    }
    if (width % 2 == 0)
        out[width - 1] = between(blended(rows, last), blended(rows, last), odd_rounding);
}

WITH_AVX2 static void double_row_avx2(struct blend rows, bool doubled_down, size_t width,
                                      uint8_t *restrict out)
{
    double_row(rows, doubled_down, width, out);
}

/* libjpeg interpolates when it doubles, and repeats samples for larger factors. */
const uint8_t *samples_row(const struct samples *samples, unsigned component, size_t y,
                           uint8_t *out)
{
    const struct plane *plane = &samples->planes[component];
    const size_t width = samples->source->facts.width;
    if (plane->width == width && plane->height == samples->source->facts.height)
        return plane->pixels + y * plane->stride;
    assert(out);
    const size_t across =
        samples->halved_chroma ? 2 : source_stretch_across(samples->source, component);
    const size_t down =
        samples->halved_chroma ? 2 : source_stretch_down(samples->source, component);
    const uint8_t *near = plane->pixels + y / down * plane->stride;
    struct blend rows = {near, near};
    if (down == 2 && y % 2 == 0 && y > 0)
        rows.far -= plane->stride;
    else if (down == 2 && y % 2 == 1 && y / 2 + 1 < plane->height)
        rows.far += plane->stride;
    if (across > 2 || down > 2)
        for (size_t x = 0; x < width; x++)
            out[x] = near[x / across];
    else if (across == 2 && has_avx2())
        double_row_avx2(rows, down == 2, width, out);
    else if (across == 2)
        double_row(rows, down == 2, width, out);
    else
        for (size_t x = 0; x < width; x++)
            out[x] = (uint8_t)((blended(rows, x) + 1 + y % 2) >> 2);
    return out;
}

static void read_rgb(const void *picture, size_t y, uint8_t *const rgb[3])
{
    const struct samples *samples = picture;
    const struct jpeg_facts *facts = &samples->source->facts;
    const uint8_t *rows[JPEG_MAX_COMPONENTS] = {0};
    for (unsigned i = 0; i < facts->component_count; i++)
        rows[i] = samples_row(samples, i, y,
                              samples->spare ? samples->spare + (size_t)i * facts->width : NULL);
    colours_to_rgb(facts->colours, rows, facts->width, rgb);
}

struct rgb_rows samples_as_rgb(const struct samples *samples)
{
    return (struct rgb_rows){read_rgb, samples};
}
