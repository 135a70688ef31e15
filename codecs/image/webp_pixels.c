#include "codecs/image/webp_pixels.h"

#include <webp/decode.h>
#include <webp/encode.h>

enum {
    LOSSY_METHOD = 2,
    LOSSLESS_LEVEL = 2,
};

static int append(const uint8_t *data, size_t size, const WebPPicture *picture)
{
    buffer_append(picture->custom_ptr, data, size);
    return 1;
}

enum codec_status webp_pixels_encode(const struct raster *raster, unsigned quality,
                                     struct buffer *out, struct codec_error *error)
{
    WebPConfig config;
    WebPPicture picture;
    if (!WebPConfigInit(&config) || !WebPPictureInit(&picture))
        return codec_stop(error, CODEC_FAILED, "libwebp is of the wrong version");
    if (quality == WEBP_PIXELS_LOSSLESS) {
        picture.use_argb = WebPConfigLosslessPreset(&config, LOSSLESS_LEVEL);
        config.exact = true; /* a script can read the colour of invisible pixels */
    } else {
        config.quality = (float)quality;
        config.method = LOSSY_METHOD;
    }
    picture.width = (int)raster->width;
    picture.height = (int)raster->height;
    picture.writer = append;
    picture.custom_ptr = out;
    const bool encoded =
        WebPPictureImportRGBA(&picture, raster->pixels, picture.width * RASTER_CHANNELS) &&
        WebPEncode(&config, &picture);
    const int code = (int)picture.error_code;
    WebPPictureFree(&picture);
    return encoded ? CODEC_OK : codec_stop(error, CODEC_FAILED, "libwebp gave error %d", code);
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
    return codec_stop(error, CODEC_FAILED, "libwebp cannot read what it wrote");
}
