/* Everything that is parsed here of a picture file: PNG, WebP, GIF and AVIF with their credits, and
 * the metadata that points into a JPEG's trailer. Some small pictures are also recoded, which is
 * far slower. */
#include "base/hash.h"
#include "codecs/graphics/graphics.h"
#include "codecs/graphics/readers.h"
#include "codecs/image/credits.h"
#include "codecs/jpeg/markers.h"
#include "codecs/jpeg/trailer.h"

#include <assert.h>

enum {
    MAX_PIXELS = 1 << 14,
    MAX_FRAMES = 8,
    SLOW_SHARE = 8,
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void move_trailer(struct span file)
{
    const struct span trailer = jpeg_trailer(file);
    if (trailer.size == 0)
        return;
    jpeg_trailer_is_fixed(trailer);
    struct buffer moved = {0};
    buffer_append(&moved, file.data, 2);
    jpeg_append_segment(&moved, MARKER_COMMENT, (struct span){file.data, 2});
    buffer_append(&moved, file.data + 2, file.size - trailer.size - 2);
    const size_t picture_bytes = moved.size;
    jpeg_keep_trailer(file, &moved);
    assert(moved.size == picture_bytes + trailer.size);
    buffer_free(&moved);
}

static void read_credits(const struct metadata *source)
{
    struct metadata kept = {0};
    credits_extract(source, &kept);
    assert(kept.exif.size < 65000 && kept.xmp.size < 65000);
    metadata_free(&kept);
    credits_merge(source, &kept);
    metadata_free(&kept);
}

static enum codec_status ignore_frame(void *context, const struct raster *frame,
                                      unsigned duration_ms)
{
    (void)duration_ms;
    const struct graphic *graphic = context;
    assert(frame->width == graphic->pixels.width && frame->height == graphic->pixels.height);
    return CODEC_OK;
}

static void recode(const struct codec_ops *codec, struct span file, uint64_t choice)
{
    const struct layer_options layering = {.purpose = (enum layer_purpose)(choice % 2),
                                           .floor = 0.9,
                                           .strip_metadata = choice & 2,
                                           .may_convert = choice & 4};
    const struct variant_options fitting = {
        .max_width = 24, .quality = 60, .webp = choice & 2, .must_convert = true, .floor = 0.8};
    struct buffer out = {0};
    struct ladder ladder;
    struct codec_error error;
    if (codec->layer && codec_layer(codec, file, &layering, 60, &out, &ladder, &error) == CODEC_OK)
        assert(out.size < file.size && ladder.rungs[0].floor_met >= 0.9 &&
               ladder.rungs[0].ssimulacra2 >= 60);
    buffer_free(&out);
    if (codec->variant)
        codec->variant(file, &fitting, &out, &(struct variant_result){0}, &error);
    buffer_free(&out);
}

static void read_as(const struct graphic_reader *reader, const struct codec_ops *codec,
                    struct span file)
{
    struct graphic graphic;
    struct codec_error error;
    const uint64_t choice = hash_bytes(file.data, file.size, 0);
    const bool is_read = graphic_read(reader, file, &graphic, &error) == CODEC_OK;
    read_credits(&graphic.metadata);
    if (is_read && graphic.frames <= MAX_FRAMES &&
        (uint64_t)graphic.pixels.width * graphic.pixels.height <= MAX_PIXELS &&
        reader->decode(&graphic, (struct frame_sink){ignore_frame, &graphic}, &error) == CODEC_OK &&
        choice % SLOW_SHARE == 0)
        recode(codec, file, choice / SLOW_SHARE);
    graphic_free(&graphic);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span file = {data, size};
    move_trailer(file);
    read_as(&png_reader, &png_codec, file);
    read_as(&webp_reader, &webp_codec, file);
    read_as(&gif_reader, &gif_codec, file);
    read_as(&avif_reader, &avif_codec, file);
    return 0;
}
