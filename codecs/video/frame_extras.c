#include "codecs/video/frame_extras.h"

enum {
    BANNER_START_BYTES = 64,
    /* The rest of a display matrix is a shift, which follows the picture's size. */
    ROTATION_BYTES = 6 * sizeof(int32_t),
};

bool frame_extras_is_banner(struct span message)
{
    const size_t size = FFMIN(message.size, BANNER_START_BYTES);
    return memmem(message.data, size, "x264 - core", 11) != NULL ||
           memmem(message.data, size, "x265 (build", 11) != NULL;
}

static bool is_banner(const AVFrameSideData *side)
{
    return side->type == AV_FRAME_DATA_SEI_UNREGISTERED &&
           frame_extras_is_banner((struct span){side->data, side->size});
}

/* FFmpeg removes side data only by type, so the other messages are added again. */
void frame_extras_remove_banner(AVFrame *frame)
{
    if (av_frame_get_side_data(frame, AV_FRAME_DATA_SEI_UNREGISTERED) == NULL) {
        return;
    }
    AVFrame *before = libav_allocated(av_frame_clone(frame));
    av_frame_remove_side_data(frame, AV_FRAME_DATA_SEI_UNREGISTERED);
    for (int i = 0; i < before->nb_side_data; i++) {
        const AVFrameSideData *side = before->side_data[i];
        if (side->type == AV_FRAME_DATA_SEI_UNREGISTERED && !is_banner(side)) {
            libav_allocated(av_frame_new_side_data_from_buf(
                frame, side->type, libav_allocated(av_buffer_ref(side->buf))));
        }
    }
    av_frame_free(&before);
}

static bool is_about_coding(const AVFrameSideData *side)
{
    return side->type == AV_FRAME_DATA_PANSCAN || side->type == AV_FRAME_DATA_GOP_TIMECODE ||
           is_banner(side);
}

static bool is_about_one_picture(const AVFrameSideData *side)
{
    return side->type == AV_FRAME_DATA_DOVI_RPU_BUFFER ||
           side->type == AV_FRAME_DATA_DOVI_METADATA ||
           side->type == AV_FRAME_DATA_DYNAMIC_HDR_PLUS;
}

static bool has_same(const AVFrame *frame, const AVFrameSideData *wanted)
{
    const size_t size = wanted->type == AV_FRAME_DATA_DISPLAYMATRIX
                            ? FFMIN(wanted->size, ROTATION_BYTES)
                            : wanted->size;
    for (int i = 0; i < frame->nb_side_data; i++) {
        const AVFrameSideData *side = frame->side_data[i];
        if (side->type == wanted->type && side->size == wanted->size &&
            memcmp(side->data, wanted->data, size) == 0) {
            return true;
        }
    }
    return false;
}

const char *frame_extras_lost(const AVFrame *original, const AVFrame *shown, bool is_dropped)
{
    for (int i = 0; i < original->nb_side_data; i++) {
        const AVFrameSideData *side = original->side_data[i];
        if (is_about_coding(side) || (is_dropped && is_about_one_picture(side))) {
            continue;
        }
        /* Captions are a stream, so the same bytes twice are not the same once. */
        if ((is_dropped && side->type == AV_FRAME_DATA_A53_CC) || !has_same(shown, side)) {
            const char *name = av_frame_side_data_name(side->type);
            return name != NULL ? name : "unknown";
        }
    }
    return NULL;
}
