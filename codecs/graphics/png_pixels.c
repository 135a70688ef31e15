#include "codecs/graphics/png_pixels.h"

#include "base/span.h"

#include <png.h>

struct decoding {
    struct span rest;
    bool to_rgba;
    struct png_rows *rows;
    struct codec_error *error;
};

static void stop_reading(png_structp png, png_const_charp message)
{
    const struct decoding *decoding = png_get_error_ptr(png);
    codec_stop(decoding->error, CODEC_FAILED, "is damaged (%s)", message);
    png_longjmp(png, 1);
}

/* libpng warns of flaws in optional chunks, which browsers pass over too. */
static void ignore_warning(png_structp png, png_const_charp message)
{
    (void)png;
    (void)message;
}

static void read_input(png_structp png, png_bytep data, size_t size)
{
    struct decoding *decoding = png_get_io_ptr(png);
    if (size > decoding->rest.size)
        png_error(png, "it ends early");
    if (size > 0)
        memcpy(data, decoding->rest.data, size);
    decoding->rest = span_after(decoding->rest, size);
}

static enum codec_status read_rows(png_structp png, png_infop info, struct decoding *decoding)
{
    /* Only the chunks that make the pixels are read. */
    png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_NEVER, NULL, -1);
    png_read_info(png, info);
    const size_t height = png_get_image_height(png, info);
    const enum codec_status status =
        raster_check_size(png_get_image_width(png, info), height, decoding->error);
    if (status != CODEC_OK)
        return status;
    if (decoding->to_rgba) {
        png_set_expand(png);
        png_set_scale_16(png);
        png_set_gray_to_rgb(png);
        png_set_add_alpha(png, UINT8_MAX, PNG_FILLER_AFTER);
    }
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    const size_t row_bytes = png_get_rowbytes(png, info);
    const size_t pixel_bits = (size_t)png_get_channels(png, info) * png_get_bit_depth(png, info);
    struct png_rows *rows = decoding->rows;
    *rows = (struct png_rows){calloc(height, row_bytes), row_bytes, height, (pixel_bits + 7) / 8};
    if (!rows->bytes)
        return codec_stop(decoding->error, CODEC_FAILED, "needs more memory than is available");
    for (int pass = 0; pass < passes; pass++)
        for (size_t y = 0; y < height; y++)
            png_read_row(png, rows->bytes + y * row_bytes, NULL);
    png_read_end(png, NULL);
    return CODEC_OK;
}

static enum codec_status read_guarded(png_structp png, png_infop info, struct decoding *decoding)
{
    if (setjmp(png_jmpbuf(png)))
        return CODEC_FAILED;
    png_set_read_fn(png, decoding, read_input);
    return read_rows(png, info, decoding);
}

static enum codec_status decode(struct decoding decoding)
{
    png_structp png =
        png_create_read_struct(PNG_LIBPNG_VER_STRING, &decoding, stop_reading, ignore_warning);
    png_infop info = png_create_info_struct(png);
    const enum codec_status status =
        info ? read_guarded(png, info, &decoding)
             : codec_stop(decoding.error, CODEC_FAILED, "libpng cannot start");
    png_destroy_read_struct(&png, &info, NULL);
    return status;
}

enum codec_status png_pixels_decode(struct span file, struct raster *raster,
                                    struct codec_error *error)
{
    struct png_rows rows = {0};
    const enum codec_status status = decode((struct decoding){file, true, &rows, error});
    *raster = (struct raster){rows.bytes, rows.row_bytes / RASTER_CHANNELS, rows.height};
    return status;
}

enum codec_status png_pixels_decode_rows(struct span file, struct png_rows *rows,
                                         struct codec_error *error)
{
    return decode((struct decoding){file, false, rows, error});
}
