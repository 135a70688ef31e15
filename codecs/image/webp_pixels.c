#include "codecs/image/webp_pixels.h"

#include "base/alloc.h"

#include <string.h>
#include <webp/decode.h>
#include <webp/encode.h>

enum {
    /* Method 4 leaves 3% fewer bytes at the same floors, for over twice the CPU time. */
    LOSSY_METHOD = 2,
    /* Screenshots of text gain much from this level. Large pictures cannot afford it. */
    LOSSLESS_LEVEL = 3,
    QUICK_LOSSLESS_LEVEL = 2,
    MAX_THOROUGH_PIXELS = 16 * 1000 * 1000,
    SAMPLE_BANDS = 4,
    SAMPLE_DIVISOR = 16,
    FEWEST_BAND_ROWS = 4,
};

struct webp_planes {
    WebPPicture picture;
};

static int append(const uint8_t *data, size_t size, const WebPPicture *picture)
{
    buffer_append(picture->custom_ptr, data, size);
    return 1;
}

static struct webp_planes *create_empty(const struct raster *raster)
{
    struct webp_planes *planes = xcalloc(1, sizeof *planes);
    if (!WebPPictureInit(&planes->picture)) {
        free(planes);
        return NULL;
    }
    planes->picture.width = (int)raster->width;
    planes->picture.height = (int)raster->height;
    planes->picture.writer = append;
    return planes;
}

static struct webp_planes *abandon(struct webp_planes *planes)
{
    webp_planes_destroy(planes);
    return NULL;
}

static struct webp_planes *import(const struct raster *raster, bool as_rgb)
{
    struct webp_planes *planes = create_empty(raster);
    if (!planes)
        return NULL;
    planes->picture.use_argb = as_rgb;
    return WebPPictureImportRGBA(&planes->picture, raster->pixels,
                                 planes->picture.width * RASTER_CHANNELS)
               ? planes
               : abandon(planes);
}

static enum codec_status encode(struct webp_planes *planes, const WebPConfig *config,
                                struct buffer *out, struct codec_error *error)
{
    if (!planes || !config)
        return codec_stop(error, CODEC_FAILED, "libwebp cannot take it");
    planes->picture.custom_ptr = out;
    return WebPEncode(config, &planes->picture)
               ? CODEC_OK
               : codec_stop(error, CODEC_FAILED, "libwebp gave error %d",
                            (int)planes->picture.error_code);
}

enum codec_status webp_pixels_encode_exact(const struct raster *raster, struct buffer *out,
                                           struct codec_error *error)
{
    const int level =
        raster_pixel_count(raster) <= MAX_THOROUGH_PIXELS ? LOSSLESS_LEVEL : QUICK_LOSSLESS_LEVEL;
    WebPConfig config;
    const bool configured = WebPConfigInit(&config) && WebPConfigLosslessPreset(&config, level);
    config.exact = true;
    struct webp_planes *planes = import(raster, true);
    const enum codec_status status = encode(planes, configured ? &config : NULL, out, error);
    webp_planes_destroy(planes);
    return status;
}

size_t webp_pixels_guess_exact(const struct raster *raster)
{
    const size_t rows = raster->height / SAMPLE_DIVISOR / SAMPLE_BANDS;
    struct raster sample = {0};
    struct buffer coded = {0};
    struct codec_error ignored;
    size_t bytes = 0;
    if (rows >= FEWEST_BAND_ROWS &&
        raster_create(&sample, raster->width, rows * SAMPLE_BANDS, &ignored) == CODEC_OK) {
        for (size_t y = 0; y < sample.height; y++) {
            const size_t band_start = (2 * (y / rows) + 1) * raster->height / 2 / SAMPLE_BANDS;
            memcpy(raster_row(&sample, y), raster_row(raster, band_start + y % rows),
                   raster->width * RASTER_CHANNELS);
        }
        if (webp_pixels_encode_exact(&sample, &coded, &ignored) == CODEC_OK)
            bytes = coded.size * raster->height / (rows * SAMPLE_BANDS);
    }
    buffer_free(&coded);
    raster_free(&sample);
    return bytes;
}

struct webp_planes *webp_planes_create(const struct raster *raster, bool sharp_chroma)
{
    struct webp_planes *planes = import(raster, sharp_chroma);
    return !planes || !sharp_chroma || WebPPictureSharpARGBToYUVA(&planes->picture)
               ? planes
               : abandon(planes);
}

struct webp_planes *webp_planes_of_lossy_file(struct span file, const struct raster *raster)
{
    struct webp_planes *planes = import(raster, false);
    if (!planes)
        return NULL;
    const WebPPicture *picture = &planes->picture;
    const size_t luma_bytes = (size_t)picture->y_stride * raster->height;
    const size_t chroma_bytes = (size_t)picture->uv_stride * ((raster->height + 1) / 2);
    return WebPDecodeYUVInto(file.data, file.size, picture->y, luma_bytes, picture->y_stride,
                             picture->u, chroma_bytes, picture->uv_stride, picture->v, chroma_bytes,
                             picture->uv_stride)
               ? planes
               : abandon(planes);
}

enum codec_status webp_planes_encode(struct webp_planes *planes, unsigned quality,
                                     struct buffer *out, struct codec_error *error)
{
    WebPConfig config;
    const bool configured = WebPConfigInit(&config);
    config.quality = (float)quality;
    config.method = LOSSY_METHOD;
    return encode(planes, configured ? &config : NULL, out, error);
}

void webp_planes_destroy(struct webp_planes *planes)
{
    if (planes)
        WebPPictureFree(&planes->picture);
    free(planes);
}

enum codec_status webp_pixels_decode(struct span file, struct raster *raster,
                                     struct codec_error *error)
{
    int width = 0;
    int height = 0;
    if (WebPGetInfo(file.data, file.size, &width, &height)) {
        const enum codec_status status =
            raster_create(raster, (size_t)width, (size_t)height, error);
        if (status != CODEC_OK)
            return status;
        if (WebPDecodeRGBAInto(file.data, file.size, raster->pixels,
                               raster_pixel_count(raster) * RASTER_CHANNELS,
                               width * RASTER_CHANNELS))
            return CODEC_OK;
    }
    return codec_stop(error, CODEC_FAILED, "is damaged (libwebp cannot decode it)");
}
