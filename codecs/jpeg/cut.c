#include "codecs/jpeg/cut.h"

#include "codecs/jpeg/markers.h"

static const uint8_t END_OF_IMAGE[] = {MARKER_PREFIX, MARKER_EOI};

size_t jpeg_cut_size(struct span layered, unsigned layers)
{
    bool progressive = false;
    unsigned scans = 0;
    for (struct jpeg_segment segment = {0}; jpeg_next_segment(layered, &segment);) {
        progressive |= segment.marker == MARKER_SOF_PROGRESSIVE;
        if (segment.marker == MARKER_SOS && ++scans == layers)
            return progressive ? segment.end + sizeof END_OF_IMAGE : 0;
    }
    return 0;
}

enum codec_status jpeg_cut(struct span layered, unsigned layers, struct buffer *out,
                           struct codec_error *error)
{
    const size_t size = jpeg_cut_size(layered, layers);
    if (size == 0)
        return codec_stop(error, CODEC_FAILED, "does not have %u whole layers", layers);
    buffer_reserve(out, size);
    buffer_append(out, layered.data, size - sizeof END_OF_IMAGE);
    buffer_append(out, END_OF_IMAGE, sizeof END_OF_IMAGE);
    return CODEC_OK;
}
