#include "tools/recode-tool/pnm.h"

#include "base/span.h"

#include <ctype.h>

enum {
    MAGIC_BYTES = 2,
    MAX_NUMBER = 65535,
};

bool pnm_recognises(struct span start)
{
    return (span_has_at(start, 0, "P5") || span_has_at(start, 0, "P6")) &&
           start.size > MAGIC_BYTES && isspace(start.data[MAGIC_BYTES]);
}

/* Also takes the blank that ends it. Zero if there is none, or if it is too large. */
static uint32_t next_number(struct span *rest)
{
    while (rest->size > 0 && (isspace(rest->data[0]) || rest->data[0] == '#'))
        *rest = rest->data[0] == '#' ? span_from(*rest, "\n") : span_after(*rest, 1);
    uint32_t number = 0;
    for (; rest->size > 0 && isdigit(rest->data[0]) && number <= MAX_NUMBER;
         *rest = span_after(*rest, 1))
        number = 10 * number + (uint32_t)(rest->data[0] - '0');
    *rest = span_after(*rest, 1);
    return number <= MAX_NUMBER ? number : 0;
}

enum codec_status pnm_decode(struct span file, struct raster *raster, struct codec_error *error)
{
    struct span rest = span_after(file, MAGIC_BYTES);
    const size_t width = next_number(&rest);
    const size_t height = next_number(&rest);
    const uint32_t white = next_number(&rest);
    const size_t channels = span_has_at(file, 0, "P6") ? 3 : 1;
    const size_t sample_bytes = white > UINT8_MAX ? 2 : 1;
    if (!width || !height || !white || rest.size / (channels * sample_bytes) / width < height)
        return codec_stop(error, CODEC_FAILED, "is truncated or damaged");
    const enum codec_status status = raster_create(raster, width, height, error);
    for (size_t i = 0; status == CODEC_OK && i < width * height; i++) {
        uint8_t *pixel = raster->pixels + i * RASTER_CHANNELS;
        for (size_t c = 0; c < RASTER_ALPHA; c++) {
            const uint32_t sample =
                span_big_endian(rest, (i * channels + c % channels) * sample_bytes, sample_bytes);
            pixel[c] = (uint8_t)((sample * UINT8_MAX + white / 2) / white);
        }
        pixel[RASTER_ALPHA] = UINT8_MAX;
    }
    return status;
}
