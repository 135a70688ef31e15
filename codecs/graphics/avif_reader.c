/* avif_reader, of readers.h. It decodes still pictures alone. */
#include "codecs/graphics/readers.h"
#include "codecs/image/colour.h"
#include "codecs/signatures.h"

#include <avif/avif.h>

enum {
    BOX_HEAD_BYTES = 8
};

#define C2PA_BOX "uuid\xd8\xfe\xc3\xd6\x1b\x0e\x48\x3c\x92\x97\x58\x28\x87\x7e\xc4\x81"

static enum codec_status status_of(avifResult result, struct codec_error *error)
{
    return result == AVIF_RESULT_OK
               ? CODEC_OK
               : codec_stop(error, CODEC_FAILED, "is damaged (%s)", avifResultToString(result));
}

static avifResult parse(avifDecoder *decoder, struct span file)
{
    if (!decoder)
        return AVIF_RESULT_UNKNOWN_ERROR;
    /* As in browsers, since early encoders left this property out. */
    decoder->strictFlags &= ~(avifStrictFlags)AVIF_STRICT_PIXI_REQUIRED;
    decoder->imageCountLimit = GRAPHIC_MAX_FRAMES;
    const avifResult result = avifDecoderSetIOMemory(decoder, file.data, file.size);
    return result == AVIF_RESULT_OK ? avifDecoderParse(decoder) : result;
}

static void close_decoder(avifDecoder *decoder)
{
    if (decoder)
        avifDecoderDestroy(decoder);
}

/* The picture is turned anticlockwise, and then mirrored. */
static unsigned orientation_of(const avifImage *image)
{
    static const uint8_t orientations[4][3] = {{1, 4, 2}, {8, 5, 7}, {3, 2, 4}, {6, 7, 5}};
#if AVIF_VERSION_MAJOR >= 1
    const bool left_to_right = image->imir.axis;
#else
    const bool left_to_right = image->imir.mode;
#endif
    return orientations[image->transformFlags & AVIF_TRANSFORM_IROT ? image->irot.angle % 4 : 0]
                       [image->transformFlags & AVIF_TRANSFORM_IMIR ? 1 + left_to_right : 0];
}

/* Browsers show the curves of ordinary video as they do sRGB's. */
static bool has_ordinary_curve(const avifImage *image)
{
    switch (image->transferCharacteristics) {
    case AVIF_TRANSFER_CHARACTERISTICS_UNKNOWN:
    case AVIF_TRANSFER_CHARACTERISTICS_BT709:
    case AVIF_TRANSFER_CHARACTERISTICS_UNSPECIFIED:
    case AVIF_TRANSFER_CHARACTERISTICS_BT601:
    case AVIF_TRANSFER_CHARACTERISTICS_SRGB:
    case AVIF_TRANSFER_CHARACTERISTICS_BT2020_10BIT:
    case AVIF_TRANSFER_CHARACTERISTICS_BT2020_12BIT:
        return true;
    default:
        return false;
    }
}

static void read_colours(const avifImage *image, struct graphic *graphic)
{
    graphic->grey = image->yuvFormat == AVIF_PIXEL_FORMAT_YUV400;
    buffer_append(&graphic->icc_profile, image->icc.data, image->icc.size);
    if (image->icc.size > 0)
        return;
    if (!has_ordinary_curve(image))
        graphic->bound_to_format = "is HDR, or has its own gamma";
    if (!graphic->grey && image->colorPrimaries > AVIF_COLOR_PRIMARIES_UNSPECIFIED) {
        float xy[8];
        avifColorPrimariesGetValues(image->colorPrimaries, xy);
        colour_make_profile(xy, &graphic->icc_profile);
    }
}

static bool has_credentials(struct span boxes)
{
    while (!span_has_at(boxes, 4, C2PA_BOX)) {
        const uint32_t size = span_big_endian(boxes, 0, 4);
        /* The end, or a box too long for this field. */
        if (size < BOX_HEAD_BYTES)
            return span_from(boxes, C2PA_BOX).size > 0;
        boxes = span_after(boxes, size);
    }
    return true;
}

static enum codec_status read_facts(struct graphic *graphic, struct codec_error *error)
{
    avifDecoder *decoder = avifDecoderCreate();
    const enum codec_status status = status_of(parse(decoder, graphic->file), error);
    if (status == CODEC_OK) {
        const avifImage *image = decoder->image;
        graphic->pixels = (struct dimensions){image->width, image->height};
        graphic->orientation = orientation_of(image);
        graphic->sample_bits = image->depth;
        graphic->frames = (unsigned)decoder->imageCount;
        graphic->duration_ms =
            decoder->timescale ? decoder->durationInTimescales * 1000 / decoder->timescale : 0;
        graphic->lossy = true;
        graphic->is_signed = has_credentials(graphic->file);
        read_colours(image, graphic);
        if (image->transformFlags & AVIF_TRANSFORM_CLAP)
            graphic->bound_to_format = "has a crop, which not every browser applies";
        metadata_set_exif(&graphic->metadata, (struct span){image->exif.data, image->exif.size});
        metadata_set_once(&graphic->metadata.xmp, (struct span){image->xmp.data, image->xmp.size});
    }
    close_decoder(decoder);
    return status;
}

static avifResult to_raster(const avifImage *image, struct raster *raster)
{
    if (image->width != raster->width || image->height != raster->height)
        return AVIF_RESULT_ISPE_SIZE_MISMATCH;
    avifRGBImage rgb;
    avifRGBImageSetDefaults(&rgb, image);
    rgb.depth = 8;
    rgb.format = AVIF_RGB_FORMAT_RGBA;
    rgb.pixels = raster->pixels;
    rgb.rowBytes = image->width * RASTER_CHANNELS;
    return avifImageYUVToRGB(image, &rgb);
}

static enum codec_status decode(const struct graphic *graphic, struct frame_sink sink,
                                struct codec_error *error)
{
    struct raster raster = {0};
    avifDecoder *decoder = avifDecoderCreate();
    enum codec_status status =
        raster_create(&raster, graphic->pixels.width, graphic->pixels.height, error);
    if (status == CODEC_OK)
        status = status_of(parse(decoder, graphic->file), error);
    if (status == CODEC_OK)
        status = status_of(avifDecoderNextImage(decoder), error);
    if (status == CODEC_OK)
        status = status_of(to_raster(decoder->image, &raster), error);
    close_decoder(decoder);
    if (status == CODEC_OK)
        status = sink.take(sink.context, &raster, 0);
    raster_free(&raster);
    return status;
}

const struct graphic_reader avif_reader = {
    .format = FORMAT_AVIF,
    .recognises = signature_is_avif,
    .read = read_facts,
    .decode = decode,
};
