#include "codecs/jpeg/colours.h"

#include "codecs/jpeg/vectors.h"

#include <string.h>

struct rgb {
    float red;
    float green;
    float blue;
};

bool colours_need_conversion(enum jpeg_colours colours)
{
    return colours != JPEG_COLOURS_GREY && colours != JPEG_COLOURS_YCBCR;
}

static float to_level(float value)
{
    if (value < 0)
        return 0;
    return value > 255 ? 255 : (float)(int)(value + 0.5F);
}

/* Inks are stored inverted, as Adobe does it, so that 255 is none. */
static struct rgb read_pixel(enum jpeg_colours colours, const uint8_t *const planes[], size_t i)
{
    struct rgb pixel = {planes[0][i], planes[1][i], planes[2][i]};
    if (colours == JPEG_COLOURS_RGB)
        return pixel;
    if (colours == JPEG_COLOURS_YCCK) {
        const float y = planes[0][i];
        const float cb = (float)(planes[1][i] - 128);
        const float cr = (float)(planes[2][i] - 128);
        pixel = (struct rgb){255 - to_level(y + 1.402F * cr),
                             255 - to_level(y - 0.344136F * cb - 0.714136F * cr),
                             255 - to_level(y + 1.772F * cb)};
    }
    const float white = (float)planes[3][i] / 255;
    return (struct rgb){to_level(pixel.red * white), to_level(pixel.green * white),
                        to_level(pixel.blue * white)};
}

void colours_convert(enum jpeg_colours colours, uint8_t *const planes[JPEG_MAX_COMPONENTS],
                     size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const struct rgb pixel = read_pixel(colours, (const uint8_t *const *)planes, i);
        const float y = 0.299F * pixel.red + 0.587F * pixel.green + 0.114F * pixel.blue;
        planes[0][i] = (uint8_t)to_level(y);
        planes[1][i] = (uint8_t)to_level(128 + (pixel.blue - y) / 1.772F);
        planes[2][i] = (uint8_t)to_level(128 + (pixel.red - y) / 1.402F);
    }
}

VECTOR_PART uint8_t clamp_level(int16_t value)
{
    const int16_t positive = (int16_t)(value < 0 ? 0 : value);
    return (uint8_t)(positive > 255 ? 255 : positive);
}

/* The rounded product with a factor of 16 fractional bits, in steps that suit 16-bit vectors. */
VECTOR_PART int16_t times(int16_t value, int16_t factor)
{
    const int16_t doubled = (int16_t)(((int16_t)(2 * value) * factor) >> 16);
    return (int16_t)((int16_t)(doubled + 1) >> 1);
}

/* JFIF's factors, rounded as libjpeg rounds. */
VECTOR_PART void ycbcr_to_rgb(const uint8_t *const planes[], size_t count, uint8_t *const rgb[3])
{
    const uint8_t *ys = planes[0], *cbs = planes[1], *crs = planes[2];
    uint8_t *reds = rgb[0], *greens = rgb[1], *blues = rgb[2];
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        const int16_t cb = (int16_t)(cbs[i] - 128);
        const int16_t cr = (int16_t)(crs[i] - 128);
        const int16_t green = (int16_t)((32768 - 22554 * cb + 18734 * cr) >> 16);
        reds[i] = clamp_level((int16_t)(ys[i] + cr + times(cr, 26345)));
        greens[i] = clamp_level((int16_t)(ys[i] - cr + green));
        blues[i] = clamp_level((int16_t)(ys[i] + 2 * cb + times(cb, -14942)));
    }
}

WITH_AVX2 static void ycbcr_to_rgb_avx2(const uint8_t *const planes[], size_t count,
                                        uint8_t *const rgb[3])
{
    ycbcr_to_rgb(planes, count, rgb);
}

void colours_to_rgb(enum jpeg_colours colours, const uint8_t *const planes[JPEG_MAX_COMPONENTS],
                    size_t count, uint8_t *const rgb[3])
{
    if (colours == JPEG_COLOURS_GREY) {
        for (size_t i = 0; i < 3; i++)
            memcpy(rgb[i], planes[0], count);
    } else if (colours != JPEG_COLOURS_YCBCR) {
        for (size_t i = 0; i < count; i++) {
            const struct rgb pixel = read_pixel(colours, planes, i);
            rgb[0][i] = (uint8_t)pixel.red;
            rgb[1][i] = (uint8_t)pixel.green;
            rgb[2][i] = (uint8_t)pixel.blue;
        }
    } else if (has_avx2()) {
        ycbcr_to_rgb_avx2(planes, count, rgb);
    } else {
        ycbcr_to_rgb(planes, count, rgb);
    }
}
