/* webp_reader, of readers.h. */
#include "codecs/graphics/readers.h"
#include "codecs/image/webp_extras.h"
#include "codecs/image/webp_pixels.h"
#include "codecs/signatures.h"

#include <webp/demux.h>

enum {
    RIFF_HEAD_BYTES = 8,
    FIRST_CHUNK_OFFSET = 12,
};

static enum codec_status damaged(struct codec_error *error)
{
    return codec_stop(error, CODEC_FAILED, "is damaged (libwebp cannot read it)");
}

/* libwebp lists only the chunks that the header's flags announce, and signers and taggers do not
 * always set those. */
static void read_chunks(struct graphic *graphic, struct span riff, bool has_profile)
{
    for (struct span rest = span_after(riff, FIRST_CHUNK_OFFSET); rest.size > 0;) {
        const uint64_t size = span_little_endian(rest, 4, 4);
        const struct span data = span_part(rest, RIFF_HEAD_BYTES, size);
        if (span_has_at(rest, 0, "ICCP") && has_profile)
            metadata_set_once(&graphic->icc_profile, data);
        else if (span_has_at(rest, 0, "EXIF"))
            metadata_set_exif(&graphic->metadata, data);
        else if (span_has_at(rest, 0, "XMP "))
            metadata_set_once(&graphic->metadata.xmp, data);
        graphic->is_signed |= span_has_at(rest, 0, "C2PA");
        graphic->was_recoded |= span_has_at(rest, 0, WEBP_RECODED_CHUNK);
        rest = span_after(rest, RIFF_HEAD_BYTES + size + size % 2);
    }
}

static void read_frames(struct graphic *graphic, const WebPDemuxer *demuxer)
{
    WebPIterator frame;
    for (bool more = WebPDemuxGetFrame(demuxer, 1, &frame);
         more && graphic->frames <= GRAPHIC_MAX_FRAMES; more = WebPDemuxNextFrame(&frame)) {
        graphic_count_frame(graphic,
                            (struct dimensions){(unsigned)frame.width, (unsigned)frame.height},
                            (unsigned)frame.duration);
        graphic->lossy |=
            !span_has_at((struct span){frame.fragment.bytes, frame.fragment.size}, 0, "VP8L");
    }
    WebPDemuxReleaseIterator(&frame);
}

static enum codec_status read_facts(struct graphic *graphic, struct codec_error *error)
{
    const struct span file = graphic->file;
    WebPDemuxer *demuxer = WebPDemux(&(WebPData){file.data, file.size});
    if (!demuxer)
        return damaged(error);
    const uint32_t flags = WebPDemuxGetI(demuxer, WEBP_FF_FORMAT_FLAGS);
    graphic->pixels = (struct dimensions){WebPDemuxGetI(demuxer, WEBP_FF_CANVAS_WIDTH),
                                          WebPDemuxGetI(demuxer, WEBP_FF_CANVAS_HEIGHT)};
    graphic->plays = WebPDemuxGetI(demuxer, WEBP_FF_LOOP_COUNT);
    read_frames(graphic, demuxer);
    WebPDemuxDelete(demuxer);
    const struct span riff =
        span_part(file, 0, RIFF_HEAD_BYTES + (uint64_t)span_little_endian(file, 4, 4));
    read_chunks(graphic, riff, flags & ICCP_FLAG);
    graphic->orientation = metadata_orientation(&graphic->metadata);
    graphic->has_trailer = riff.size < file.size;
    if (flags & ANIMATION_FLAG && graphic->frames == 1)
        return codec_stop(error, CODEC_DECLINED, "is an animation of one frame");
    if (graphic->pixels.width > WEBP_PIXELS_MAX_SIDE ||
        graphic->pixels.height > WEBP_PIXELS_MAX_SIDE)
        return codec_stop(error, CODEC_DECLINED, "is too long for one frame to cover it");
    return CODEC_OK;
}

static enum codec_status play(const struct graphic *graphic, struct frame_sink sink,
                              struct codec_error *error)
{
    WebPAnimDecoder *decoder =
        WebPAnimDecoderNew(&(WebPData){graphic->file.data, graphic->file.size}, NULL);
    enum codec_status status = decoder ? CODEC_OK : damaged(error);
    for (int number = 1; status == CODEC_OK && WebPAnimDecoderHasMoreFrames(decoder); number++) {
        struct raster stage = {NULL, graphic->pixels.width, graphic->pixels.height};
        int end_ms = 0;
        WebPIterator frame;
        if (WebPAnimDecoderGetNext(decoder, &stage.pixels, &end_ms) &&
            WebPDemuxGetFrame(WebPAnimDecoderGetDemuxer(decoder), number, &frame)) {
            status = sink.take(sink.context, &stage, graphic_shown_ms((unsigned)frame.duration));
            WebPDemuxReleaseIterator(&frame);
        } else {
            status = damaged(error);
        }
    }
    WebPAnimDecoderDelete(decoder);
    return status;
}

static enum codec_status decode(const struct graphic *graphic, struct frame_sink sink,
                                struct codec_error *error)
{
    if (graphic->frames > 1)
        return play(graphic, sink, error);
    struct raster raster = {0};
    enum codec_status status = webp_pixels_decode(graphic->file, &raster, error);
    if (status == CODEC_OK)
        status = sink.take(sink.context, &raster, 0);
    raster_free(&raster);
    return status;
}

const struct graphic_reader webp_reader = {
    .format = FORMAT_WEBP,
    .recognises = signature_is_webp,
    .read = read_facts,
    .decode = decode,
};
