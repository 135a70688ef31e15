#include "tools/recode-tool/plain.h"

#include "codecs/image/jpeg_pixels.h"
#include "codecs/jpeg/metadata.h"
#include "codecs/jpeg/trailer.h"
#include "tools/recode-tool/decoded.h"
#include "tools/recode-tool/picture_pair.h"

enum {
    TOP_QUALITY = 100
};

static enum codec_status add_rung(struct span original, const struct decoded *picture,
                                  unsigned quality, struct ladder *ladder,
                                  struct codec_error *error)
{
    const struct jpeg_encoding encoding = {
        .quality = quality, .grey = picture->model == COLOUR_GREY, .as_cjpeg = true};
    struct buffer bare = {0};
    struct buffer file = {0};
    struct pair_measures measures = {0};
    enum codec_status status =
        jpeg_pixels_encode(&picture->frames[0].raster, &encoding, &bare, error);
    if (status == CODEC_OK) {
        jpeg_adopt_metadata(buffer_span(&bare), original, false, &file);
        jpeg_keep_trailer(original, &file);
        status = picture_pair_measure(original, buffer_span(&file), &measures, error);
    }
    measures.rung.layers = quality;
    if (status == CODEC_OK)
        ladder->rungs[ladder->count++] = measures.rung;
    buffer_free(&bare);
    buffer_free(&file);
    return status;
}

static bool is_listed(unsigned quality, const struct text_list *qualities)
{
    for (size_t i = 0; i < qualities->count; i++)
        if (strtoul(qualities->items[i], NULL, 10) == quality)
            return true;
    return false;
}

enum codec_status plain_measure(struct span original, const struct text_list *qualities,
                                struct ladder *ladder, struct codec_error *error)
{
    *ladder = (struct ladder){.total_layers = TOP_QUALITY};
    struct decoded picture;
    enum codec_status status = decoded_read(original, &picture, error);
    for (unsigned quality = TOP_QUALITY; quality > 0 && status == CODEC_OK; quality--)
        if (picture.model != COLOUR_INVERTED_CMYK && is_listed(quality, qualities))
            status = add_rung(original, &picture, quality, ladder, error);
    decoded_free(&picture);
    return status;
}
