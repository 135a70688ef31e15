#include "codecs/jpeg/colours.h"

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
static struct rgb read_pixel(enum jpeg_colours colours, uint8_t *const planes[], size_t i)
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
        const struct rgb pixel = read_pixel(colours, planes, i);
        const float y = 0.299F * pixel.red + 0.587F * pixel.green + 0.114F * pixel.blue;
        planes[0][i] = (uint8_t)to_level(y);
        planes[1][i] = (uint8_t)to_level(128 + (pixel.blue - y) / 1.772F);
        planes[2][i] = (uint8_t)to_level(128 + (pixel.red - y) / 1.402F);
    }
}
