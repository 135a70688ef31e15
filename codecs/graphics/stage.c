#include "codecs/graphics/stage.h"

#include <string.h>

bool area_fits(struct area area, struct dimensions size)
{
    return area.width > 0 && area.height > 0 && (uint64_t)area.left + area.width <= size.width &&
           (uint64_t)area.top + area.height <= size.height;
}

static uint8_t *area_row(const struct raster *raster, struct area area, size_t y)
{
    return raster_row(raster, area.top + y) + area.left * RASTER_CHANNELS;
}

enum codec_status stage_cut_out(const struct raster *from, struct area area, struct raster *part,
                                struct codec_error *error)
{
    const enum codec_status status = raster_create(part, area.width, area.height, error);
    for (size_t y = 0; status == CODEC_OK && y < area.height; y++)
        memcpy(raster_row(part, y), area_row(from, area, y), area.width * RASTER_CHANNELS);
    return status;
}

static void blend_row(uint8_t *below, const uint8_t *above, size_t count)
{
    for (; count > 0; count--, below += RASTER_CHANNELS, above += RASTER_CHANNELS) {
        if (above[RASTER_ALPHA] == UINT8_MAX) {
            memcpy(below, above, RASTER_CHANNELS);
        } else if (above[RASTER_ALPHA] > 0) {
            const int front = above[RASTER_ALPHA] * UINT8_MAX;
            const int back = below[RASTER_ALPHA] * (UINT8_MAX - above[RASTER_ALPHA]);
            const int both = front + back;
            for (size_t c = 0; c < RASTER_ALPHA; c++)
                below[c] = (uint8_t)((above[c] * front + below[c] * back + both / 2) / both);
            below[RASTER_ALPHA] = (uint8_t)((both + UINT8_MAX / 2) / UINT8_MAX);
        }
    }
}

void stage_draw(struct raster *stage, struct area area, const struct raster *part, bool blends)
{
    for (size_t y = 0; y < area.height; y++) {
        if (blends)
            blend_row(area_row(stage, area, y), raster_row(part, y), area.width);
        else
            memcpy(area_row(stage, area, y), raster_row(part, y), area.width * RASTER_CHANNELS);
    }
}

static void clear(struct raster *stage, struct area area)
{
    for (size_t y = 0; y < area.height; y++)
        memset(area_row(stage, area, y), 0, area.width * RASTER_CHANNELS);
}

enum codec_status stage_create(struct raster *stage, struct dimensions size,
                               struct codec_error *error)
{
    const enum codec_status status = raster_create(stage, size.width, size.height, error);
    if (status == CODEC_OK)
        clear(stage, (struct area){0, 0, size.width, size.height});
    return status;
}

enum codec_status stage_show(struct raster *stage, const struct frame_control *control,
                             const struct raster *part, struct frame_sink sink,
                             struct codec_error *error)
{
    struct raster before = {0};
    enum codec_status status = control->disposal == DISPOSAL_RESTORE
                                   ? stage_cut_out(stage, control->area, &before, error)
                                   : CODEC_OK;
    if (status != CODEC_OK)
        return status;
    stage_draw(stage, control->area, part, control->blends);
    status = sink.take(sink.context, stage, graphic_shown_ms(control->duration_ms));
    if (control->disposal == DISPOSAL_RESTORE)
        stage_draw(stage, control->area, &before, false);
    else if (control->disposal == DISPOSAL_CLEAR)
        clear(stage, control->area);
    raster_free(&before);
    return status;
}
