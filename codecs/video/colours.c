#include "codecs/video/colours.h"

#include <libavutil/pixdesc.h>

enum {
    /* Players take untagged video for BT.709 beyond this size, and for BT.601 within it. */
    WIDEST_STANDARD = 1279,
    TALLEST_STANDARD = 576,
};

/* The scaler takes these for full range, and all other YUV formats for limited. */
static bool implies_full_range(const AVPixFmtDescriptor *format)
{
    return strncmp(format->name, "yuvj", 4) == 0 || format->nb_components < 3 ||
           (format->flags & AV_PIX_FMT_FLAG_RGB);
}

struct colours colours_for(const AVCodecParameters *source, struct picture_shape shape)
{
    struct colours colours = {source->color_range, source->color_primaries, source->color_trc,
                              source->color_space};
    const AVPixFmtDescriptor *from = av_pix_fmt_desc_get(source->format);
    const AVPixFmtDescriptor *to = av_pix_fmt_desc_get(shape.format);
    if (from != NULL && to != NULL && implies_full_range(from) && !implies_full_range(to)) {
        colours.range = AVCOL_RANGE_MPEG;
        if (from->flags & (AV_PIX_FMT_FLAG_RGB | AV_PIX_FMT_FLAG_PAL)) {
            colours.matrix = AVCOL_SPC_SMPTE170M;
        }
    }
    const bool is_scaled = shape.width != source->width || shape.height != source->height;
    if (is_scaled && colours.matrix == AVCOL_SPC_UNSPECIFIED &&
        (source->width > WIDEST_STANDARD || source->height > TALLEST_STANDARD)) {
        colours.matrix = AVCOL_SPC_BT709;
    }
    /* Some players ignore a matrix that comes alone. */
    if (colours.matrix != source->color_space) {
        colours.range = colours.range == AVCOL_RANGE_JPEG ? AVCOL_RANGE_JPEG : AVCOL_RANGE_MPEG;
        colours.primaries =
            colours.primaries == AVCOL_PRI_UNSPECIFIED ? AVCOL_PRI_BT709 : colours.primaries;
        colours.transfer =
            colours.transfer == AVCOL_TRC_UNSPECIFIED ? AVCOL_TRC_BT709 : colours.transfer;
    }
    return colours;
}

bool colours_are_stated(struct colours wanted, const AVCodecParameters *stream)
{
    return (wanted.primaries == AVCOL_PRI_UNSPECIFIED ||
            wanted.primaries == stream->color_primaries) &&
           (wanted.transfer == AVCOL_TRC_UNSPECIFIED || wanted.transfer == stream->color_trc) &&
           (wanted.matrix == AVCOL_SPC_UNSPECIFIED || wanted.matrix == stream->color_space) &&
           (wanted.range == AVCOL_RANGE_JPEG) == (stream->color_range == AVCOL_RANGE_JPEG);
}
