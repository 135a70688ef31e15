#include "tools/recode-tool/strip.h"

#include "codecs/graphics/png_chunks.h"
#include "codecs/graphics/readers.h"
#include "codecs/jpeg/facts.h"
#include "codecs/jpeg/metadata.h"
#include "tools/recode-tool/recoded_mark.h"

static bool strip_jpeg(const char *path, struct span file, struct buffer *out)
{
    struct jpeg_facts facts;
    struct codec_error ignored;
    if (jpeg_read_facts(file, &facts, &ignored) != CODEC_OK ||
        facts.attachment > JPEG_ATTACHMENT_PREVIEWS)
        return false;
    jpeg_strip_metadata(file, out);
    const uint64_t original_bytes = recoded_mark_read(path, file);
    if (original_bytes != 0)
        recoded_mark_add_comment(out, original_bytes);
    return true;
}

static bool strip_png(struct span file, struct buffer *out)
{
    struct graphic graphic;
    struct codec_error ignored;
    const bool may_change =
        graphic_read(&png_reader, file, &graphic, &ignored) != CODEC_FAILED && !graphic.is_signed;
    graphic_free(&graphic);
    return may_change && png_chunks_strip(file, out);
}

bool strip_picture(const struct item *item, struct buffer *out)
{
    struct input input = {0};
    struct codec_error ignored;
    const bool is_read = input_read_picture(item, &input, &ignored) == CODEC_OK;
    const struct span file = buffer_span(&input.bytes);
    const bool stripped = is_read &&
                          ((input.format->id == FORMAT_JPEG && strip_jpeg(item->path, file, out)) ||
                           (input.format->id == FORMAT_PNG && strip_png(file, out))) &&
                          out->size < file.size;
    buffer_free(&input.bytes);
    return stripped;
}
