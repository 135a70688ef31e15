#include "tools/recode-tool/narrow.h"

#include "codecs/graphics/graphic.h"
#include "codecs/graphics/graphics.h"
#include "codecs/graphics/png_chunks.h"
#include "codecs/graphics/png_packer.h"
#include "codecs/image/jpeg_pixels.h"
#include "codecs/image/webp_pixels.h"
#include "codecs/jpeg/facts.h"
#include "codecs/jpeg/metadata.h"
#include "codecs/jpeg/trailer.h"
#include "tools/recode-tool/decoded.h"
#include "tools/recode-tool/variant_metadata.h"

#include <ctype.h>

enum {
    TOP_JPEG_QUALITY = 100,
    SAFE_TO_COPY_OFFSET = 7, /* in a PNG chunk: the last letter of its type */
};

struct narrowing {
    struct span file;
    unsigned max_width;
    bool strip;
    struct decoded picture;
    struct buffer bare; /* with no metadata */
    struct buffer out;
    struct codec_error *error;
};

static enum codec_status decode_and_scale(struct narrowing *job)
{
    const enum codec_status status = decoded_read(job->file, &job->picture, job->error);
    if (status != CODEC_OK)
        return status;
    const struct dimensions size = decoded_size(&job->picture);
    const bool turned = orientation_transposes(job->picture.orientation);
    const uint64_t across = turned ? size.height : size.width;
    const uint64_t down = turned ? size.width : size.height;
    const unsigned height = (unsigned)((down * job->max_width + across / 2) / across);
    if (height == 0)
        return codec_stop(job->error, CODEC_DECLINED, "is too thin");
    return decoded_scale(&job->picture,
                         turned ? (struct dimensions){height, job->max_width}
                                : (struct dimensions){job->max_width, height},
                         job->error);
}

static enum codec_status check_jpeg(const struct narrowing *job)
{
    struct jpeg_facts facts;
    enum codec_status status = jpeg_read_facts(job->file, &facts, job->error);
    /* Further pictures belong to the main one at its own size. */
    if (status == CODEC_OK)
        status = jpeg_check_recodable(&facts, true, job->error);
    if (status == CODEC_OK)
        status = jpeg_check_recodable(&facts, job->strip, job->error);
    if (status == CODEC_OK && jpeg_pixels_model(facts.colours) == COLOUR_INVERTED_CMYK)
        return codec_stop(job->error, CODEC_DECLINED, "is CMYK");
    return status;
}

static enum codec_status narrow_jpeg(struct narrowing *job)
{
    enum codec_status status = check_jpeg(job);
    if (status == CODEC_OK)
        status = decode_and_scale(job);
    if (status != CODEC_OK)
        return status;
    const struct raster *raster = &job->picture.frames[0].raster;
    const struct jpeg_encoding encoding = {.quality = TOP_JPEG_QUALITY,
                                           .grey = job->picture.model == COLOUR_GREY,
                                           .full_chroma = true};
    status = jpeg_pixels_encode(raster, &encoding, &job->bare, job->error);
    if (status != CODEC_OK)
        return status;
    jpeg_adopt_metadata(buffer_span(&job->bare), job->file, job->strip, &job->out);
    variant_metadata_set_size(&job->out, raster->width, raster->height);
    if (!job->strip)
        jpeg_keep_trailer(job->file, &job->out);
    return CODEC_OK;
}

/* The others describe the old samples. */
static bool outlasts_scaling(const struct png_chunk *chunk)
{
    return islower(chunk->whole.data[SAFE_TO_COPY_OFFSET]) ||
           png_chunk_is_among(chunk, "iCCP sRGB gAMA cHRM cICP mDCV cLLI tIME");
}

static void adopt_chunks(struct span bare, struct span original, struct buffer *out)
{
    png_chunks_start(out);
    for (struct png_chunk chunk = {0}; png_chunks_next(bare, &chunk);) {
        buffer_append(out, chunk.whole.data, chunk.whole.size);
        if (!png_chunk_is(&chunk, "IHDR"))
            continue;
        for (struct png_chunk kept = {0};
             png_chunks_next(original, &kept) && !png_chunk_is(&kept, "IEND");)
            if (outlasts_scaling(&kept))
                buffer_append(out, kept.whole.data, kept.whole.size);
    }
}

static enum codec_status write_png(struct narrowing *job)
{
    const enum codec_status status = png_pack_raster(&job->picture.frames[0].raster,
                                                     &(struct metadata){0}, &job->bare, job->error);
    if (status != CODEC_OK)
        return status;
    struct buffer whole = {0};
    adopt_chunks(buffer_span(&job->bare), job->file, job->strip ? &whole : &job->out);
    if (job->strip)
        png_chunks_strip(buffer_span(&whole), &job->out);
    buffer_free(&whole);
    return CODEC_OK;
}

static enum codec_status write_webp(struct narrowing *job, const struct graphic *graphic)
{
    const enum codec_status status =
        webp_pixels_encode_exact(&job->picture.frames[0].raster, &job->out, job->error);
    return status == CODEC_OK
               ? graphic_finish_webp(graphic, job->strip, false, &job->out, job->error)
               : status;
}

static const char *obstacle(const struct graphic *graphic, bool strip)
{
    if (graphic->reader->format == FORMAT_GIF)
        return "is a GIF";
    if (graphic->frames > 1)
        return "is an animation";
    if (graphic->sample_bits > 8)
        return "has 16-bit samples";
    if (graphic->grey && graphic->icc_profile.size > 0)
        return "has a grey profile";
    if (graphic->has_trailer && !strip)
        return "has unknown data after the picture";
    return graphic->bound_to_format;
}

static enum codec_status narrow_graphic(struct narrowing *job, const struct graphic *graphic)
{
    const char *reason = obstacle(graphic, job->strip);
    if (reason)
        return codec_stop(job->error, CODEC_DECLINED, "%s", reason);
    enum codec_status status = graphic_check(graphic, job->error);
    if (status == CODEC_OK)
        status = decode_and_scale(job);
    if (status != CODEC_OK)
        return status;
    return graphic->reader->format == FORMAT_PNG ? write_png(job) : write_webp(job, graphic);
}

static enum codec_status narrow_if_wide(struct narrowing *job, const struct input *input)
{
    if (input->format->id == FORMAT_JPEG)
        return input->codec->width(job->file) > job->max_width ? narrow_jpeg(job) : CODEC_OK;
    struct graphic graphic;
    enum codec_status status = graphics_read(job->file, &graphic, job->error);
    if (status == CODEC_OK && graphic_shown_width(&graphic) > job->max_width)
        status = narrow_graphic(job, &graphic);
    graphic_free(&graphic);
    return status;
}

enum codec_status narrow_input(struct input *input, unsigned max_width, bool strip,
                               struct codec_error *error)
{
    if (max_width == 0 || input->format->kind != MEDIA_PICTURE)
        return CODEC_OK;
    struct codec_error cause;
    struct narrowing job = {.file = buffer_span(&input->bytes),
                            .max_width = max_width,
                            .strip = strip,
                            .error = &cause};
    const enum codec_status status = narrow_if_wide(&job, input);
    decoded_free(&job.picture);
    buffer_free(&job.bare);
    input->was_scaled = status == CODEC_OK && job.out.size > 0;
    buffer_free(input->was_scaled ? &input->bytes : &job.out);
    if (input->was_scaled)
        input->bytes = job.out;
    if (status == CODEC_OK)
        return CODEC_OK;
    return codec_stop(error, status, "%s%s",
                      status == CODEC_DECLINED ? "is too wide, and is not scaled since it " : "",
                      cause.reason);
}
