#include "codecs/image/webp_extras.h"

#include <webp/mux.h>

static bool set_chunk(WebPMux *mux, const char *type, struct span data)
{
    return data.size == 0 ||
           WebPMuxSetChunk(mux, type, &(WebPData){data.data, data.size}, false) == WEBP_MUX_OK;
}

enum codec_status webp_extras_add(struct buffer *file, const struct webp_extras *extras,
                                  struct codec_error *error)
{
    static const uint8_t version[2] = {1};
    WebPMux *mux = WebPMuxCreate(&(WebPData){file->data, file->size}, false);
    WebPData whole = {0};
    const bool made = mux && set_chunk(mux, "ICCP", extras->icc_profile) &&
                      set_chunk(mux, "EXIF", extras->exif) && set_chunk(mux, "XMP ", extras->xmp) &&
                      set_chunk(mux, WEBP_RECODED_CHUNK,
                                (struct span){version, extras->recoded ? sizeof version : 0}) &&
                      WebPMuxAssemble(mux, &whole) == WEBP_MUX_OK;
    WebPMuxDelete(mux);
    buffer_truncate(file, 0);
    buffer_append(file, whole.bytes, whole.size);
    WebPDataClear(&whole);
    return made ? CODEC_OK : codec_stop(error, CODEC_FAILED, "libwebp cannot add the metadata");
}
