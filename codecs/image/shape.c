#include "codecs/image/shape.h"

enum {
    /* Something long that is no larger than this is a banner, shown whole. */
    SCREEN_PIXELS = 1920
};

/* Of the long side to the short. Phones take ordinary photos of up to 21:9. */
static const double PANORAMA_RATIO = 2.5;
static const double STRIP_RATIO = 10;

static bool is_power_of_two(unsigned number)
{
    return (number & (number - 1)) == 0;
}

static bool is_as_long_as(struct dimensions size, double ratio)
{
    return size.width >= ratio * size.height || size.height >= ratio * size.width;
}

bool shape_is_texture(struct dimensions size)
{
    return is_power_of_two(size.width) && is_power_of_two(size.height);
}

bool shape_is_strip(struct dimensions size)
{
    return is_as_long_as(size, STRIP_RATIO);
}

bool shape_is_panorama(struct dimensions size)
{
    const bool sphere = size.width / 2 == size.height;
    return (size.width > SCREEN_PIXELS || size.height > SCREEN_PIXELS) &&
           (sphere || is_as_long_as(size, PANORAMA_RATIO));
}
