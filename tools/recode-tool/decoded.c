#include "tools/recode-tool/decoded.h"

#include "base/alloc.h"
#include "codecs/graphics/graphic.h"
#include "codecs/graphics/graphics.h"
#include "codecs/image/jpeg_pixels.h"
#include "codecs/image/resample.h"
#include "codecs/jpeg/facts.h"
#include "codecs/jpeg/markers.h"
#include "tools/recode-tool/pnm.h"

enum {
    MAX_MEGAPIXELS = 250 /* of all frames, which are held at once */
};

struct frame_keeper {
    struct decoded *decoded;
    struct codec_error *error;
};

static struct raster *add_frame(struct decoded *decoded)
{
    decoded->frames = xreallocarray(decoded->frames, decoded->count + 1, sizeof *decoded->frames);
    decoded->frames[decoded->count] = (struct decoded_frame){.start_ms = decoded->duration_ms};
    return &decoded->frames[decoded->count++].raster;
}

static enum codec_status read_jpeg(struct span file, struct decoded *decoded,
                                   struct codec_error *error)
{
    struct jpeg_facts facts;
    enum codec_status status = jpeg_read_facts(file, &facts, error);
    if (status != CODEC_OK)
        return status;
    /* These forbid a change, not a look. */
    facts.attachment = JPEG_ATTACHMENT_NONE;
    status = jpeg_check_recodable(&facts, true, error);
    if (status != CODEC_OK)
        return status;
    decoded->orientation = facts.orientation;
    decoded->is_ycbcr_jpeg = facts.colours == JPEG_COLOURS_YCBCR;
    decoded->model = jpeg_pixels_model(facts.colours);
    return jpeg_pixels_decode_whole(file, add_frame(decoded), &decoded->icc_profile, error);
}

static enum codec_status keep_frame(void *context, const struct raster *frame, unsigned duration_ms)
{
    const struct frame_keeper *keeper = context;
    struct decoded *decoded = keeper->decoded;
    if ((decoded->count + 1) * raster_pixel_count(frame) > MAX_MEGAPIXELS * UINT64_C(1000000))
        return codec_stop(keeper->error, CODEC_DECLINED,
                          "is over the limit of %d megapixels in all frames", MAX_MEGAPIXELS);
    struct raster *copy = add_frame(decoded);
    decoded->duration_ms += graphic_shown_ms(duration_ms);
    return raster_copy(copy, frame, keeper->error);
}

static enum codec_status read_graphic(struct span file, struct decoded *decoded,
                                      struct codec_error *error)
{
    struct graphic graphic;
    enum codec_status status = graphics_read(file, &graphic, error);
    graphic.is_signed = false;
    if (status == CODEC_OK)
        status = graphic_check(&graphic, error);
    if (status == CODEC_OK) {
        decoded->orientation = graphic.orientation;
        decoded->model = graphic.grey ? COLOUR_GREY : COLOUR_RGB;
        buffer_append(&decoded->icc_profile, graphic.icc_profile.data, graphic.icc_profile.size);
        struct frame_keeper keeper = {decoded, error};
        status = graphic.reader->decode(&graphic, (struct frame_sink){keep_frame, &keeper}, error);
    }
    graphic_free(&graphic);
    if (status == CODEC_OK && decoded->count == 0)
        return codec_stop(error, CODEC_FAILED, "is damaged: it has no picture data");
    return status;
}

enum codec_status decoded_read(struct span file, struct decoded *decoded, struct codec_error *error)
{
    *decoded = (struct decoded){.orientation = 1};
    if (jpeg_recognises(file))
        return read_jpeg(file, decoded, error);
    if (pnm_recognises(file))
        return pnm_decode(file, add_frame(decoded), error);
    return read_graphic(file, decoded, error);
}

enum codec_status decoded_scale(struct decoded *decoded, struct dimensions size,
                                struct codec_error *error)
{
    enum codec_status status = CODEC_OK;
    for (size_t i = 0; i < decoded->count && status == CODEC_OK; i++) {
        struct raster *raster = &decoded->frames[i].raster;
        const bool transparent =
            decoded->model != COLOUR_INVERTED_CMYK && !raster_is_opaque(raster);
        status = resample_in_place(raster, (double)raster->width, (double)raster->height, size,
                                   transparent, error);
    }
    return status;
}

struct dimensions decoded_size(const struct decoded *decoded)
{
    const struct raster *raster = &decoded->frames[0].raster;
    return (struct dimensions){(unsigned)raster->width, (unsigned)raster->height};
}

void decoded_free(struct decoded *decoded)
{
    for (size_t i = 0; i < decoded->count; i++)
        raster_free(&decoded->frames[i].raster);
    free(decoded->frames);
    buffer_free(&decoded->icc_profile);
    *decoded = (struct decoded){0};
}
