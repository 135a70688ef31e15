#include "codecs/graphics/graphic.h"

#include "base/span.h"
#include "codecs/image/credits.h"
#include "codecs/image/webp_extras.h"
#include "codecs/image/webp_pixels.h"
#include "codecs/jpeg/markers.h"

enum {
    LONGEST_IGNORED_MS = 10,
    DEFAULT_FRAME_MS = 100,
    MAX_WEBP_PLAYS = 65535,
    MAX_SIDE = 65500, /* JPEG's */
};

struct still_sink {
    struct raster *raster;
    struct codec_error *error;
};

enum codec_status graphic_read(const struct graphic_reader *reader, struct span file,
                               struct graphic *graphic, struct codec_error *error)
{
    *graphic = (struct graphic){.reader = reader, .file = file, .orientation = 1, .sample_bits = 8};
    if (!reader || !reader->recognises(file))
        return codec_stop(error, CODEC_FAILED, "is not a PNG, WebP, GIF or AVIF");
    const enum codec_status status = reader->read(graphic, error);
    if (status != CODEC_OK)
        return status;
    graphic->is_signed |= span_from(buffer_span(&graphic->metadata.xmp), XMP_PROVENANCE).size > 0;
    return graphic->frames && graphic->pixels.width && graphic->pixels.height
               ? CODEC_OK
               : codec_stop(error, CODEC_FAILED, "is damaged: it has no picture data");
}

enum codec_status graphic_check(const struct graphic *graphic, struct codec_error *error)
{
    const struct dimensions size = graphic->pixels;
    if (graphic->is_signed)
        return codec_stop(error, CODEC_DECLINED, "has content credentials");
    const enum codec_status status = raster_check_size(size.width, size.height, error);
    if (status != CODEC_OK)
        return status;
    if (size.width > MAX_SIDE || size.height > MAX_SIDE)
        return codec_stop(error, CODEC_DECLINED, "is over the limit of %d pixels on a side",
                          MAX_SIDE);
    if (graphic->frames > GRAPHIC_MAX_FRAMES)
        return codec_stop(error, CODEC_DECLINED, "is over the limit of %d frames",
                          GRAPHIC_MAX_FRAMES);
    if ((uint64_t)size.width * size.height * graphic->frames >
        GRAPHIC_MAX_MEGAPIXELS * UINT64_C(1000000))
        return codec_stop(error, CODEC_DECLINED, "is over the limit of %d megapixels in all frames",
                          GRAPHIC_MAX_MEGAPIXELS);
    return CODEC_OK;
}

static enum codec_status keep_frame(void *context, const struct raster *frame, unsigned duration_ms)
{
    (void)duration_ms;
    const struct still_sink *sink = context;
    return raster_copy(sink->raster, frame, sink->error);
}

enum codec_status graphic_decode_still(const struct graphic *graphic, struct raster *raster,
                                       struct codec_error *error)
{
    return graphic->reader->decode(
        graphic, (struct frame_sink){keep_frame, &(struct still_sink){raster, error}}, error);
}

unsigned graphic_shown_width(const struct graphic *graphic)
{
    return orientation_transposes(graphic->orientation) ? graphic->pixels.height
                                                        : graphic->pixels.width;
}

const char *graphic_obstacle_to_webp(const struct graphic *graphic)
{
    if (graphic->reader->format == FORMAT_WEBP)
        return NULL;
    if (graphic->bound_to_format)
        return graphic->bound_to_format;
    if (graphic->sample_bits > 8)
        return "has more than 8 bits to a sample";
    if (graphic->pixels.width > WEBP_PIXELS_MAX_SIDE ||
        graphic->pixels.height > WEBP_PIXELS_MAX_SIDE)
        return "is too long for WebP";
    if (graphic->plays > MAX_WEBP_PLAYS)
        return "repeats too often for WebP";
    if (graphic->grey && graphic->icc_profile.size > 0)
        return "has a grey profile, which WebP cannot hold";
    if (graphic->orientation != 1 || metadata_orientation(&graphic->metadata) != 1)
        return "has an orientation, which not every browser reads from WebP";
    return NULL;
}

enum codec_status graphic_finish_webp(const struct graphic *graphic, bool strip, bool has_lost,
                                      struct buffer *webp, struct codec_error *error)
{
    struct metadata kept = {0};
    if (strip)
        exif_write(&(struct exif_fields){.orientation = graphic->orientation}, &kept.exif);
    else
        credits_merge(&graphic->metadata, &kept);
    const struct webp_extras extras = {buffer_span(&graphic->icc_profile), buffer_span(&kept.exif),
                                       buffer_span(&kept.xmp), has_lost};
    const enum codec_status status = webp_extras_add(webp, &extras, error);
    metadata_free(&kept);
    return status;
}

void graphic_free(struct graphic *graphic)
{
    buffer_free(&graphic->icc_profile);
    metadata_free(&graphic->metadata);
}

void graphic_count_frame(struct graphic *graphic, struct dimensions size, unsigned duration_ms)
{
    graphic->frames++;
    graphic->duration_ms += graphic_shown_ms(duration_ms);
    graphic->coded_pixels += (uint64_t)size.width * size.height;
}

unsigned graphic_shown_ms(unsigned duration_ms)
{
    return duration_ms <= LONGEST_IGNORED_MS ? DEFAULT_FRAME_MS : duration_ms;
}
