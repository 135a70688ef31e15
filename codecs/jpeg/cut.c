#include "codecs/jpeg/cut.h"

#include "codecs/jpeg/markers.h"
#include "codecs/jpeg/trailer.h"

static const uint8_t END_OF_IMAGE[] = {MARKER_PREFIX, MARKER_EOI};

/* Zero if there is no such place. */
static size_t end_of_layers(struct span layered, unsigned layers)
{
    bool progressive = false;
    unsigned scans = 0;
    for (struct jpeg_segment segment = {0}; jpeg_next_segment(layered, &segment);) {
        progressive |= segment.marker == MARKER_SOF_PROGRESSIVE;
        if (segment.marker == MARKER_SOS && ++scans == layers)
            return progressive ? segment.end : 0;
    }
    return 0;
}

size_t jpeg_cut_size(struct span layered, unsigned layers)
{
    const size_t end = end_of_layers(layered, layers);
    return end ? end + sizeof END_OF_IMAGE + jpeg_trailer(layered).size : 0;
}

enum codec_status jpeg_cut(struct span layered, unsigned layers, struct buffer *out,
                           struct codec_error *error)
{
    const size_t end = end_of_layers(layered, layers);
    if (end == 0)
        return codec_stop(error, CODEC_FAILED, "does not have %u whole layers", layers);
    buffer_reserve(out, end + sizeof END_OF_IMAGE);
    buffer_append(out, layered.data, end);
    buffer_append(out, END_OF_IMAGE, sizeof END_OF_IMAGE);
    jpeg_keep_trailer(layered, out);
    return CODEC_OK;
}
