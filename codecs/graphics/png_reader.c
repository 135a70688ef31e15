/* png_reader, of readers.h. libpng knows no animation, so each frame is given to it as a PNG of its
 * own. */
#include "base/alloc.h"
#include "codecs/graphics/png_metadata.h"
#include "codecs/graphics/png_pixels.h"
#include "codecs/graphics/readers.h"
#include "codecs/graphics/stage.h"
#include "codecs/jpeg/tiff.h"
#include "codecs/signatures.h"

#include <png.h>

enum {
    MAX_METADATA_BYTES = 16 << 20,
    SRGB_GAMMA = 45455, /* in the PNG's units of 1/100,000 */
    COLOUR_TOLERANCE = 1000,
    SIZE_BYTES = 8,
    SEQUENCE_BYTES = 4,
    CONTROL_BYTES = 26,
    USUAL_TICKS_PER_SECOND = 100,
    MAX_FRAME_MS = (1 << 24) - 1, /* WebP's */
};

struct survey {
    struct graphic *graphic;
    bool has_pixels;
    bool has_profile;          /* or says that it is sRGB; either overrules a gamma and primaries */
    bool has_own_colours;      /* a gamma or primaries that are not sRGB's */
    uint32_t announced_frames; /* zero for a still picture */
    uint32_t sequence;
};

struct player {
    struct frame_sink sink;
    struct raster stage;
    struct span header;
    struct span palette; /* these two are whole chunks */
    struct span transparency;
    struct frame_control control;
    struct buffer frame; /* a PNG that is being put together; empty before the first */
    struct codec_error *error;
};

static bool values_are(struct span data, const long *expected, size_t count)
{
    for (size_t i = 0; i < count && 4 * i + 4 <= data.size; i++)
        if (labs((long)span_big_endian(data, 4 * i, 4) - expected[i]) > COLOUR_TOLERANCE)
            return false;
    return true;
}

static struct frame_control read_control(struct span data)
{
    const uint32_t ticks_per_second = span_big_endian(data, 22, 2);
    return (struct frame_control){
        .area = {span_big_endian(data, 12, 4), span_big_endian(data, 16, 4),
                 span_big_endian(data, 4, 4), span_big_endian(data, 8, 4)},
        .duration_ms = span_big_endian(data, 20, 2) * 1000 /
                       (ticks_per_second ? ticks_per_second : USUAL_TICKS_PER_SECOND),
        .disposal = span_big_endian(data, 24, 1),
        .blends = span_big_endian(data, 25, 1) != 0,
    };
}

static void note_before_pixels(struct survey *survey, const struct png_chunk *chunk)
{
    static const long gamma[] = {SRGB_GAMMA};
    static const long primaries[] = {31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000};
    struct graphic *graphic = survey->graphic;
    const struct span data = chunk->data;
    if (png_chunk_is(chunk, "acTL")) {
        survey->announced_frames = span_big_endian(data, 0, 4);
        graphic->plays = span_big_endian(data, 4, 4);
    } else if (png_chunk_is_among(chunk, "iCCP sRGB")) {
        survey->has_profile = true;
    } else if (png_chunk_is(chunk, "gAMA")) {
        survey->has_own_colours |= !values_are(data, gamma, ARRAY_LENGTH(gamma));
    } else if (png_chunk_is(chunk, "cHRM")) {
        survey->has_own_colours |= !values_are(data, primaries, ARRAY_LENGTH(primaries));
    } else if (png_chunk_is(chunk, "cICP") && !span_has_at(data, 0, "\1\15")) {
        graphic->bound_to_format = "has its own gamma or primaries";
    } else if (png_chunk_is(chunk, "eXIf")) {
        graphic->orientation = tiff_orientation(data);
    }
}

/* False where browsers would stop the animation. */
static bool note_frame(struct survey *survey, const struct png_chunk *chunk)
{
    struct graphic *graphic = survey->graphic;
    if (span_big_endian(chunk->data, 0, SEQUENCE_BYTES) != survey->sequence++)
        return false;
    if (!png_chunk_is(chunk, "fcTL"))
        return true;
    const struct frame_control control = read_control(chunk->data);
    graphic_count_frame(
        graphic, (struct dimensions){(unsigned)control.area.width, (unsigned)control.area.height},
        control.duration_ms);
    if (control.duration_ms > MAX_FRAME_MS)
        graphic->bound_to_format = "shows a frame for too long for WebP";
    return chunk->data.size == CONTROL_BYTES && control.disposal <= DISPOSAL_RESTORE &&
           area_fits(control.area, graphic->pixels);
}

static bool note_chunk(struct survey *survey, const struct png_chunk *chunk)
{
    struct graphic *graphic = survey->graphic;
    if (!survey->has_pixels)
        note_before_pixels(survey, chunk);
    if (png_chunk_is(chunk, "IDAT")) {
        if (!survey->has_pixels && !survey->announced_frames)
            graphic_count_frame(graphic, graphic->pixels, 0);
        survey->has_pixels = true;
    } else if (png_chunk_is_among(chunk, "caBX dSIG")) {
        graphic->is_signed = true;
    } else if (png_chunk_is(chunk, PNG_RECODED_CHUNK)) {
        graphic->was_recoded = true;
    } else if (png_chunk_is_among(chunk, "gmAP gdAT")) {
        graphic->bound_to_format = "has an HDR gain map";
    }
    return !survey->announced_frames || !png_chunk_is_among(chunk, "fcTL fdAT") ||
           note_frame(survey, chunk);
}

static enum codec_status read_facts(struct graphic *graphic, struct codec_error *error)
{
    const struct span file = graphic->file;
    struct png_chunk chunk = {0};
    if (!png_chunks_next(file, &chunk) || !png_chunk_is(&chunk, "IHDR") ||
        chunk.data.size != PNG_HEADER_BYTES)
        return codec_stop(error, CODEC_FAILED, "is damaged: it has no header");
    graphic->pixels =
        (struct dimensions){span_big_endian(chunk.data, 0, 4), span_big_endian(chunk.data, 4, 4)};
    graphic->sample_bits = chunk.data.data[PNG_DEPTH_OFFSET];
    graphic->has_png_palette = chunk.data.data[PNG_TYPE_OFFSET] == PNG_COLOR_TYPE_PALETTE;
    graphic->grey = !(chunk.data.data[PNG_TYPE_OFFSET] & PNG_COLOR_MASK_COLOR);

    struct survey survey = {.graphic = graphic};
    size_t allowance = MAX_METADATA_BYTES;
    while (!png_chunk_is(&chunk, "IEND")) {
        if (!png_chunks_next(file, &chunk))
            return codec_stop(error, CODEC_FAILED, "is not a whole PNG");
        if (!png_metadata_read(&chunk, graphic, &allowance))
            return codec_stop(error, CODEC_DECLINED, "is over the limit of %d MiB of metadata",
                              MAX_METADATA_BYTES >> 20);
        if (!note_chunk(&survey, &chunk))
            return codec_stop(error, CODEC_FAILED, "has a damaged frame header");
    }
    if (survey.announced_frames && survey.announced_frames != graphic->frames)
        return codec_stop(error, CODEC_FAILED, "is damaged: it lacks frames, or has too many");
    if (survey.announced_frames == 1)
        return codec_stop(error, CODEC_DECLINED, "is an animation of one frame");
    if (survey.has_own_colours && !survey.has_profile)
        graphic->bound_to_format = "has its own gamma or primaries";
    graphic->has_trailer = chunk.whole.data + chunk.whole.size < file.data + file.size;
    return CODEC_OK;
}

static void start_frame(struct player *player, struct span control)
{
    uint8_t header[PNG_HEADER_BYTES];
    memcpy(header, player->header.data, sizeof header);
    memcpy(header, control.data + SEQUENCE_BYTES, SIZE_BYTES);
    player->control = read_control(control);
    buffer_truncate(&player->frame, 0);
    png_chunks_start(&player->frame);
    png_chunks_append(&player->frame, "IHDR", (struct span){header, sizeof header});
    buffer_append(&player->frame, player->palette.data, player->palette.size);
    buffer_append(&player->frame, player->transparency.data, player->transparency.size);
}

static enum codec_status show_frame(struct player *player)
{
    png_chunks_append(&player->frame, "IEND", (struct span){0});
    struct raster part = {0};
    enum codec_status status = png_pixels_decode(buffer_span(&player->frame), &part, player->error);
    if (status == CODEC_OK)
        status = stage_show(&player->stage, &player->control, &part, player->sink, player->error);
    raster_free(&part);
    return status;
}

/* The first frame's header may stand before the palette. */
static void read_layout(struct span file, struct player *player)
{
    struct png_chunk chunk = {0};
    png_chunks_next(file, &chunk);
    player->header = chunk.data;
    while (png_chunks_next(file, &chunk) && !png_chunk_is(&chunk, "IDAT")) {
        if (png_chunk_is(&chunk, "PLTE"))
            player->palette = chunk.whole;
        else if (png_chunk_is(&chunk, "tRNS"))
            player->transparency = chunk.whole;
    }
}

static enum codec_status play(const struct graphic *graphic, struct player *player)
{
    read_layout(graphic->file, player);
    enum codec_status status = stage_create(&player->stage, graphic->pixels, player->error);
    bool announced = false;
    for (struct png_chunk chunk = {0}; status == CODEC_OK &&
                                       png_chunks_next(graphic->file, &chunk) &&
                                       !png_chunk_is(&chunk, "IEND");) {
        announced |= png_chunk_is(&chunk, "acTL");
        const bool in_frame = player->frame.size > 0;
        if (announced && png_chunk_is(&chunk, "fcTL")) {
            if (chunk.data.size != CONTROL_BYTES ||
                !area_fits(read_control(chunk.data).area, graphic->pixels))
                return codec_stop(player->error, CODEC_FAILED, "has a damaged frame header");
            status = in_frame ? show_frame(player) : CODEC_OK;
            start_frame(player, chunk.data);
        } else if (in_frame && png_chunk_is(&chunk, "IDAT")) {
            buffer_append(&player->frame, chunk.whole.data, chunk.whole.size);
        } else if (in_frame && png_chunk_is(&chunk, "fdAT")) {
            png_chunks_append(&player->frame, "IDAT", span_after(chunk.data, SEQUENCE_BYTES));
        }
    }
    return status == CODEC_OK ? show_frame(player) : status;
}

static enum codec_status decode(const struct graphic *graphic, struct frame_sink sink,
                                struct codec_error *error)
{
    struct player player = {.sink = sink, .error = error};
    enum codec_status status = graphic->frames > 1
                                   ? play(graphic, &player)
                                   : png_pixels_decode(graphic->file, &player.stage, error);
    if (status == CODEC_OK && graphic->frames == 1)
        status = sink.take(sink.context, &player.stage, 0);
    raster_free(&player.stage);
    buffer_free(&player.frame);
    return status;
}

const struct graphic_reader png_reader = {
    .format = FORMAT_PNG,
    .recognises = signature_is_png,
    .read = read_facts,
    .decode = decode,
};
