/* Makes a variant of the input as a JPEG, and reads it as EXIF. */
#include "codecs/image/image.h"
#include "codecs/image/natural_size.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span input = {data, size};
    const struct variant_options options = {
        .max_width = 16 + (unsigned)(size % 50),
        .quality = 60,
        .webp = size % 2,
        .keep_natural_size = size % 3,
        .floor = 0.8,
    };
    struct buffer out = {0};
    struct variant_result result;
    struct codec_error error;
    const enum codec_status status = jpeg_codec.variant(input, &options, &out, &result, &error);
    assert(status != CODEC_OK || out.size < size);
    buffer_free(&out);
    natural_size_read(input, (struct dimensions){100, 100});
    return 0;
}
