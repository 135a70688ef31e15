#include "codecs/graphics/content.h"

#include "codecs/image/channels.h"
#include "codecs/image/shape.h"
#include "codecs/image/structure.h"
#include "codecs/quality/ssim.h"

#include <math.h>

enum {
    MAX_TILE_SIDE = 256,
};

static const struct floors PRINT_FLOORS = {0.96, 80};
/* A colour table has cells and no plain ground. Sheets and screens have some. */
static const double MIN_GROUND_SHARE = 0.1;
/* With few colours, only dithering shows that they stand for shades and not for classes. */
static const double MAX_DITHERED_FLAT_SHARE = 0.7;

/* The icons of apps are squares with a texture's sides. */
static bool has_shape_of_data(struct dimensions size)
{
    return (size.width <= CONTENT_MAX_ICON_SIDE && size.height <= CONTENT_MAX_ICON_SIDE) ||
           shape_is_strip(size) ||
           (shape_is_texture(size) && (size.width != size.height || size.width <= MAX_TILE_SIDE));
}

/* Whoever chose a lossless format may have needed every value. */
static bool needs_every_value(const struct graphic *graphic, const struct raster *raster,
                              bool is_photo, bool has_cells)
{
    if (raster_is_line_art(raster))
        return true;
    if (graphic->frames > 1)
        return false;
    if (has_shape_of_data(graphic->pixels))
        return true;
    if (shape_is_texture(graphic->pixels) && (!is_photo || has_cells))
        return true;
    const double flat_share = raster_flat_share(raster);
    if (has_cells && flat_share < MIN_GROUND_SHARE)
        return true;
    return !is_photo &&
           (!channels_show_shading(raster) || channels_are_grey(raster) ||
            (!channels_have_many_colours(raster) && flat_share > MAX_DITHERED_FLAT_SHARE));
}

static bool is_lossy_data(const struct graphic *graphic, const struct raster *raster)
{
    return channels_show_normal_map(raster) ||
           (shape_is_texture(graphic->pixels) && channels_are_grey(raster));
}

bool content_shape_allows_scaling(struct dimensions size)
{
    return !shape_is_strip(size) && !shape_is_texture(size) && !shape_is_panorama(size);
}

enum content content_of(const struct graphic *graphic, const struct raster *raster)
{
    if (raster->width < SSIM_WINDOW || raster->height < SSIM_WINDOW)
        return CONTENT_EXACT;
    const bool is_photo = graphic->lossy || channels_show_colour_photo(raster);
    const bool has_cells = structure_has_cells(raster);
    if (graphic->lossy ? is_lossy_data(graphic, raster)
                       : needs_every_value(graphic, raster, is_photo, has_cells))
        return CONTENT_EXACT;
    if (structure_has_print(raster))
        return CONTENT_PRINT;
    return is_photo && !has_cells && content_shape_allows_scaling(graphic->pixels)
               ? CONTENT_PHOTO
               : CONTENT_ARTWORK;
}

struct floors content_floors(enum content content, struct floors floors)
{
    if (content != CONTENT_PRINT)
        return floors;
    return (struct floors){fmax(floors.ssim, PRINT_FLOORS.ssim),
                           fmax(floors.ssimulacra2, PRINT_FLOORS.ssimulacra2)};
}
