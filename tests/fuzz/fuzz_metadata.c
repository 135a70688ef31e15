/* What recode-tool does with a file's metadata. The input is also tried as an EXIF segment. */
#include "codecs/graphics/png_chunks.h"
#include "codecs/image/exif_writer.h"
#include "codecs/jpeg/facts.h"
#include "codecs/jpeg/metadata.h"
#include "tools/recode-tool/position.h"
#include "tools/recode-tool/variant_metadata.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static struct buffer jpeg_with_exif(const struct buffer *exif)
{
    struct buffer file = {0};
    buffer_append(&file, "\xff\xd8", 2);
    jpeg_append_segment(&file, MARKER_APP0, (struct span){(const uint8_t *)"JFIF", 5});
    jpeg_append_segment(&file, MARKER_APP1, buffer_span(exif));
    buffer_append(&file, "\xff\xd9", 2);
    return file;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span input = {data, size};
    position_in_bytes(input);
    struct buffer out = {0};
    png_chunks_strip(input, &out);
    buffer_free(&out);
    struct jpeg_facts facts;
    struct codec_error error;
    if (jpeg_read_facts(input, &facts, &error) == CODEC_OK)
        jpeg_strip_metadata(input, &out);
    buffer_free(&out);

    buffer_append(&out, "Exif\0", sizeof "Exif\0");
    buffer_append(&out, data, size % 65000);
    struct buffer original = jpeg_with_exif(&out);
    buffer_free(&out);
    exif_write_segment(&(struct exif_fields){.pixels = {300, 200}, .natural = {600, 400}}, &out);
    struct buffer variant = jpeg_with_exif(&out);
    variant_metadata_restore(buffer_span(&original), &variant);
    assert(variant.size >= size % 65000);
    buffer_free(&variant);
    buffer_free(&original);
    buffer_free(&out);
    return 0;
}
