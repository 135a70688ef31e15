/* gif_reader, of readers.h. One walk over the records serves to read the facts and to decode. */
#include "base/alloc.h"
#include "codecs/graphics/readers.h"
#include "codecs/graphics/stage.h"
#include "codecs/signatures.h"

#include <gif_lib.h>

enum {
    MS_PER_TICK = 10,
    APPLICATION_NAME_BYTES = 11,
    /* Some writers set this undefined value to mean DISPOSE_PREVIOUS, and browsers follow them. */
    DISPOSE_PREVIOUS_TOO = 4,
};

struct walk {
    struct span rest;
    GifFileType *gif;
    GraphicsControlBlock control; /* of the next frame */
    struct graphic *facts;        /* NULL when decoding */
    struct frame_sink sink;
    struct raster stage;
    struct codec_error *error;
};

static const GraphicsControlBlock NO_CONTROL = {.TransparentColor = NO_TRANSPARENT_COLOR};

static int read_input(GifFileType *gif, GifByteType *data, int size)
{
    struct walk *walk = gif->UserData;
    const struct span part = span_part(walk->rest, 0, (size_t)size);
    if (part.size > 0)
        memcpy(data, part.data, part.size);
    walk->rest = span_after(walk->rest, part.size);
    return (int)part.size;
}

static enum codec_status damaged(const struct walk *walk, int code)
{
    const char *message = GifErrorString(code);
    return codec_stop(walk->error, CODEC_FAILED, "is damaged (%s)",
                      message ? message : "giflib cannot read it");
}

static void note_application(struct graphic *graphic, struct span joined, struct span raw)
{
    const struct span data = span_after(joined, APPLICATION_NAME_BYTES);
    if ((span_has_at(joined, 0, "NETSCAPE2.0") || span_has_at(joined, 0, "ANIMEXTS1.0")) &&
        span_has_at(data, 0, "\1")) {
        /* The count is of the repeats, which come after the first play. */
        const unsigned repeats = span_little_endian(data, 1, 2);
        graphic->plays = repeats ? repeats + 1 : 0;
    } else if (span_has_at(joined, 0, "XMP DataXMP")) {
        /* It is not cut into blocks. A run of falling bytes at its end lets a reader pass it. */
        const struct span packet = span_after(raw, APPLICATION_NAME_BYTES + 1);
        metadata_set_once(
            &graphic->metadata.xmp,
            span_part(packet, 0, packet.size - span_from(packet, "\x01\xff\xfe").size));
    } else if (span_has_at(joined, 0, "ICCRGBG1012")) {
        graphic->bound_to_format = "has a colour profile, which not every browser reads from GIF";
    } else if (span_has_at(joined, 0, "C2PA_GIF")) {
        graphic->is_signed = true;
    }
}

static enum codec_status read_extension(struct walk *walk)
{
    const struct span start = span_after(walk->rest, 1);
    int code = 0;
    GifByteType *block = NULL;
    struct buffer joined = {0};
    int result = DGifGetExtension(walk->gif, &code, &block);
    for (; result == GIF_OK && block; result = DGifGetExtensionNext(walk->gif, &block))
        buffer_append(&joined, block + 1, block[0]);
    if (code == GRAPHICS_EXT_FUNC_CODE && result == GIF_OK)
        result = DGifExtensionToGCB(joined.size, joined.data, &walk->control);
    else if (code == COMMENT_EXT_FUNC_CODE && walk->facts)
        metadata_set_once(&walk->facts->metadata.comment, buffer_span(&joined));
    else if (code == APPLICATION_EXT_FUNC_CODE && walk->facts)
        note_application(walk->facts, buffer_span(&joined),
                         span_part(start, 0, start.size - walk->rest.size));
    buffer_free(&joined);
    return result == GIF_OK ? CODEC_OK : damaged(walk, walk->gif->Error);
}

static struct frame_control control_of(const struct walk *walk)
{
    const GifImageDesc *image = &walk->gif->Image;
    const int disposal = walk->control.DisposalMode;
    return (struct frame_control){
        .area = {(size_t)image->Left, (size_t)image->Top, (size_t)image->Width,
                 (size_t)image->Height},
        .duration_ms = (unsigned)walk->control.DelayTime * MS_PER_TICK,
        .disposal = disposal == DISPOSE_BACKGROUND ? DISPOSAL_CLEAR
                    : disposal == DISPOSE_PREVIOUS || disposal == DISPOSE_PREVIOUS_TOO
                        ? DISPOSAL_RESTORE
                        : DISPOSAL_KEEP,
        .blends = true,
    };
}

static enum codec_status count_frame(struct walk *walk)
{
    const struct frame_control control = control_of(walk);
    if (!area_fits(control.area, walk->facts->pixels))
        return codec_stop(walk->error, CODEC_DECLINED, "has a frame outside the picture");
    graphic_count_frame(
        walk->facts,
        (struct dimensions){(unsigned)control.area.width, (unsigned)control.area.height},
        control.duration_ms);
    if (walk->facts->frames > GRAPHIC_MAX_FRAMES)
        return graphic_check(walk->facts, walk->error);
    int code_size = 0;
    GifByteType *block = NULL;
    int result = DGifGetCode(walk->gif, &code_size, &block);
    while (result == GIF_OK && block)
        result = DGifGetCodeNext(walk->gif, &block);
    return result == GIF_OK ? CODEC_OK : damaged(walk, walk->gif->Error);
}

/* The indexes are read into the row's start, and spread out from its end. */
static enum codec_status read_row(const struct walk *walk, uint8_t *row, size_t width)
{
    const ColorMapObject *map =
        walk->gif->Image.ColorMap ? walk->gif->Image.ColorMap : walk->gif->SColorMap;
    if (DGifGetLine(walk->gif, row, (int)width) != GIF_OK)
        return damaged(walk, walk->gif->Error);
    for (size_t x = width; x-- > 0;) {
        const int index = row[x];
        uint8_t *pixel = row + x * RASTER_CHANNELS;
        if (index == walk->control.TransparentColor) {
            memset(pixel, 0, RASTER_CHANNELS);
        } else if (map && index < map->ColorCount) {
            const GifColorType colour = map->Colors[index];
            memcpy(pixel, (uint8_t[]){colour.Red, colour.Green, colour.Blue, UINT8_MAX},
                   RASTER_CHANNELS);
        } else {
            return codec_stop(walk->error, CODEC_DECLINED, "uses colours that it does not define");
        }
    }
    return CODEC_OK;
}

static enum codec_status show_frame(struct walk *walk)
{
    static const struct {
        size_t first;
        size_t step;
    } passes[] = {{0, 1}, {0, 8}, {4, 8}, {2, 4}, {1, 2}};
    const bool interlaced = walk->gif->Image.Interlace;
    const struct frame_control control = control_of(walk);
    struct raster part = {0};
    enum codec_status status =
        raster_create(&part, control.area.width, control.area.height, walk->error);
    for (size_t pass = interlaced; pass < (interlaced ? ARRAY_LENGTH(passes) : 1); pass++)
        for (size_t y = passes[pass].first; status == CODEC_OK && y < part.height;
             y += passes[pass].step)
            status = read_row(walk, raster_row(&part, y), part.width);
    if (status == CODEC_OK)
        status = stage_show(&walk->stage, &control, &part, walk->sink, walk->error);
    raster_free(&part);
    return status;
}

static enum codec_status read_records(struct walk *walk)
{
    enum codec_status status = CODEC_OK;
    for (GifRecordType type = UNDEFINED_RECORD_TYPE;
         status == CODEC_OK && type != TERMINATE_RECORD_TYPE;) {
        if (DGifGetRecordType(walk->gif, &type) != GIF_OK ||
            (type == IMAGE_DESC_RECORD_TYPE && DGifGetImageDesc(walk->gif) != GIF_OK))
            return damaged(walk, walk->gif->Error);
        if (type == EXTENSION_RECORD_TYPE) {
            status = read_extension(walk);
        } else if (type == IMAGE_DESC_RECORD_TYPE) {
            status = walk->facts ? count_frame(walk) : show_frame(walk);
            walk->control = NO_CONTROL;
        }
    }
    return status;
}

static enum codec_status walk_file(struct walk *walk)
{
    int code = 0;
    walk->control = NO_CONTROL;
    walk->gif = DGifOpen(walk, read_input, &code);
    if (!walk->gif)
        return damaged(walk, code);
    if (walk->facts)
        walk->facts->pixels =
            (struct dimensions){(unsigned)walk->gif->SWidth, (unsigned)walk->gif->SHeight};
    const enum codec_status status = read_records(walk);
    DGifCloseFile(walk->gif, &code);
    return status;
}

static enum codec_status read_facts(struct graphic *graphic, struct codec_error *error)
{
    struct walk walk = {.rest = graphic->file, .facts = graphic, .error = error};
    graphic->plays = 1;
    const enum codec_status status = walk_file(&walk);
    graphic->has_trailer = walk.rest.size > 0;
    return status;
}

static enum codec_status decode(const struct graphic *graphic, struct frame_sink sink,
                                struct codec_error *error)
{
    struct walk walk = {.rest = graphic->file, .sink = sink, .error = error};
    enum codec_status status = stage_create(&walk.stage, graphic->pixels, error);
    if (status == CODEC_OK)
        status = walk_file(&walk);
    raster_free(&walk.stage);
    return status;
}

const struct graphic_reader gif_reader = {
    .format = FORMAT_GIF,
    .recognises = signature_is_gif,
    .read = read_facts,
    .decode = decode,
};
