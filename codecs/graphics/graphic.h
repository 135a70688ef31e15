/* A PNG, WebP, GIF or AVIF file, as its format's reader shows it to the code that they share. The
 * contract of codecs/codec.h applies. */
#ifndef STRATA_CODECS_GRAPHICS_GRAPHIC_H
#define STRATA_CODECS_GRAPHICS_GRAPHIC_H

#include "codecs/format.h"
#include "codecs/image/metadata.h"
#include "codecs/image/natural_size.h"
#include "codecs/image/raster.h"

enum {
    GRAPHIC_MAX_FRAMES = 2000,
    GRAPHIC_MAX_MEGAPIXELS = 1000, /* of all frames together */
};

/* What a file says without being decoded. */
struct graphic {
    const struct graphic_reader *reader;
    struct span file;         /* borrowed */
    struct dimensions pixels; /* as stored, before orientation */
    unsigned orientation;
    unsigned sample_bits;
    unsigned frames;
    unsigned plays; /* zero is for ever */
    uint64_t duration_ms;
    uint64_t coded_pixels; /* of all frames, each of which may cover only a part */
    bool grey;
    bool lossy;
    bool has_png_palette;
    bool is_signed; /* it has content credentials */
    bool was_recoded;
    bool has_trailer;
    /* Why browsers might show the same samples differently in another format; or NULL. */
    const char *bound_to_format;
    struct buffer icc_profile;
    struct metadata metadata;
};

/* Gets each frame in turn as it is shown, at the picture's size. Any status but CODEC_OK ends the
 * decoding with that status. */
struct frame_sink {
    enum codec_status (*take)(void *context, const struct raster *frame, unsigned duration_ms);
    void *context;
};

struct graphic_reader {
    enum format_id format;
    bool (*recognises)(struct span start);
    /* Fills in what follows `file`, calling graphic_count_frame() for each frame. */
    enum codec_status (*read)(struct graphic *graphic, struct codec_error *error);
    enum codec_status (*decode)(const struct graphic *graphic, struct frame_sink sink,
                                struct codec_error *error);
};

/* Free the graphic whatever the result. On CODEC_OK it has at least one pixel and one frame. */
enum codec_status graphic_read(const struct graphic_reader *reader, struct span file,
                               struct graphic *graphic, struct codec_error *error);
/* Declines what is signed or over the limits. Call it before decoding. */
enum codec_status graphic_check(const struct graphic *graphic, struct codec_error *error);
/* Of a picture with one frame. The caller frees the raster whatever the result. */
enum codec_status graphic_decode_still(const struct graphic *graphic, struct raster *raster,
                                       struct codec_error *error);
unsigned graphic_shown_width(const struct graphic *graphic);
/* Why the same samples would not make the same picture in a WebP; or NULL. */
const char *graphic_obstacle_to_webp(const struct graphic *graphic);
/* Adds the graphic's colour profile to a WebP, and its metadata unless `strip` is set. */
enum codec_status graphic_finish_webp(const struct graphic *graphic, bool strip, bool has_lost,
                                      struct buffer *webp, struct codec_error *error);
void graphic_free(struct graphic *graphic);

/* For readers. */
void graphic_count_frame(struct graphic *graphic, struct dimensions size, unsigned duration_ms);
/* How long browsers show a frame that asks for this. */
unsigned graphic_shown_ms(unsigned duration_ms);

#endif
