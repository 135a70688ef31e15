/* Reads the input's markers and cuts it. Some small pictures are also layered, which is a thousand
 * times slower. */
#include "base/hash.h"
#include "codecs/jpeg/cut.h"
#include "codecs/jpeg/describe.h"
#include "codecs/jpeg/facts.h"
#include "codecs/jpeg/jpeg.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span input = {data, size};
    struct buffer out = {0};
    struct codec_error error;
    jpeg_describe(input, &out, &error);
    buffer_free(&out);
    if (jpeg_cut(input, 1 + size % 4, &out, &error) == CODEC_OK)
        assert(out.size <= size);
    buffer_free(&out);

    struct jpeg_facts facts;
    if (hash_bytes(data, size, 0) % 32 != 0 || jpeg_read_facts(input, &facts, &error) != CODEC_OK ||
        facts.width > 128 || facts.height > 128)
        return 0;
    const struct layer_options options = {
        .ladder = (enum ladder_kind)(size / 3 % 3), .floor = 0.9, .strip_metadata = size % 3 == 0};
    const double perceptual_floor = size % 2 ? 60 : 0;
    struct ladder ladder;
    if (jpeg_layer_perceptual(input, &options, perceptual_floor, &out, &ladder, &error) == CODEC_OK)
        for (size_t i = 0; i < ladder.count; i++)
            assert(ladder.rungs[i].bytes > 0 && ladder.rungs[i].bytes < size &&
                   ladder.rungs[i].floor_met >= options.floor &&
                   ladder.rungs[i].ssimulacra2 >= perceptual_floor);
    buffer_free(&out);
    return 0;
}
