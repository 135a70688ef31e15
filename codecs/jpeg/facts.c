#include "codecs/jpeg/facts.h"

#include "codecs/jpeg/markers.h"
#include "codecs/jpeg/tiff.h"
#include "codecs/jpeg/trailer.h"

#include <string.h>

enum {
    COEFFICIENTS = 64,
    FRAME_HEAD_BYTES = 6,
    ADOBE_TRANSFORM_OFFSET = 11,
};

struct survey {
    struct jpeg_facts *facts;
    bool has_frame;
    bool has_jfif;
    bool has_exif;
    bool has_adobe;
    uint8_t adobe_transform;
    /* What the metadata says follows the picture. Editors often leave a stale claim behind. */
    enum jpeg_attachment announced;
    uint64_t finished[JPEG_MAX_COMPONENTS]; /* a bit for each coefficient that was sent in full */
};

static bool contains(struct span bytes, const char *text)
{
    return memmem(bytes.data, bytes.size, text, strlen(text)) != NULL;
}

static void raise_to(enum jpeg_attachment *attachment, enum jpeg_attachment found)
{
    if (found > *attachment)
        *attachment = found;
}

static bool is_frame(uint8_t marker)
{
    return marker >= MARKER_SOF_BASELINE && marker <= MARKER_SOF_LAST && marker != MARKER_DHT &&
           marker != MARKER_DAC;
}

static bool read_frame(struct survey *survey, const struct jpeg_segment *segment)
{
    struct jpeg_facts *facts = survey->facts;
    const uint8_t *bytes = segment->payload.data;
    if (survey->has_frame)
        return facts->lossless_or_hierarchical;
    if (segment->payload.size < FRAME_HEAD_BYTES || bytes[5] == 0 ||
        bytes[5] > JPEG_MAX_COMPONENTS ||
        segment->payload.size != FRAME_HEAD_BYTES + 3 * (size_t)bytes[5])
        return false;
    survey->has_frame = true;
    facts->progressive = (segment->marker & 3) == 2;
    facts->lossless_or_hierarchical = (segment->marker & 3) == 3 || (segment->marker & 4);
    facts->arithmetic = segment->marker & 8;
    facts->precision_bits = bytes[0];
    facts->height = (unsigned)bytes[1] << 8 | bytes[2];
    facts->width = (unsigned)bytes[3] << 8 | bytes[4];
    facts->component_count = bytes[5];
    for (size_t i = 0; i < facts->component_count; i++) {
        const uint8_t *field = bytes + FRAME_HEAD_BYTES + 3 * i;
        const struct jpeg_component_facts component = {field[0], field[1] >> 4, field[1] & 15};
        if (component.across < 1 || component.across > 4 || component.down < 1 ||
            component.down > 4)
            return false;
        facts->components[i] = component;
    }
    return facts->width > 0;
}

static bool read_scan(struct survey *survey, const struct jpeg_segment *segment)
{
    struct jpeg_facts *facts = survey->facts;
    const struct span header = segment->payload;
    if (!survey->has_frame || header.size == 0 || header.size != 4 + 2 * (size_t)header.data[0])
        return false;
    facts->scan_count++;
    facts->scan_bytes += segment->end - segment->start;
    const uint8_t *band = header.data + header.size - 3;
    if (!facts->progressive || (band[2] & 15) != 0)
        return true;
    if (band[0] > band[1] || band[1] >= COEFFICIENTS)
        return false;
    const uint64_t bits = (UINT64_MAX << band[0]) & (UINT64_MAX >> (COEFFICIENTS - 1 - band[1]));
    for (size_t listed = 0; listed < header.data[0]; listed++)
        for (size_t i = 0; i < facts->component_count; i++)
            if (facts->components[i].id == header.data[1 + 2 * listed])
                survey->finished[i] |= bits;
    return true;
}

static enum jpeg_attachment announcement(const struct jpeg_segment *segment)
{
    if (jpeg_segment_is(segment, MARKER_APP1, "http://ns.adobe.com/")) {
        if (contains(segment->payload, "MotionPhoto") || contains(segment->payload, "MicroVideo"))
            return JPEG_ATTACHMENT_MOTION;
        if (contains(segment->payload, "hdrgm:") || contains(segment->payload, "GainMap"))
            return JPEG_ATTACHMENT_GAIN_MAP;
        if (contains(segment->payload, "Container:Directory"))
            return JPEG_ATTACHMENT_PICTURES;
    }
    if (jpeg_segment_is(segment, MARKER_APP2, "urn:iso:std:iso:ts:21496"))
        return JPEG_ATTACHMENT_GAIN_MAP;
    if (jpeg_segment_is(segment, MARKER_APP2, "MPF"))
        return tiff_index_lists_only_previews(segment->payload) ? JPEG_ATTACHMENT_PREVIEWS
                                                                : JPEG_ATTACHMENT_PICTURES;
    return JPEG_ATTACHMENT_NONE;
}

static void read_metadata(struct survey *survey, const struct jpeg_segment *segment)
{
    struct jpeg_facts *facts = survey->facts;
    facts->metadata_bytes += segment->end - segment->start;
    raise_to(&survey->announced, announcement(segment));
    if (jpeg_segment_is(segment, MARKER_APP0, "JFIF")) {
        survey->has_jfif = true;
    } else if (jpeg_segment_is(segment, MARKER_APP1, "Exif") && !survey->has_exif) {
        survey->has_exif = true;
        facts->orientation = tiff_exif_orientation(segment->payload);
    } else if (jpeg_segment_is(segment, MARKER_APP2, "ICC_PROFILE")) {
        facts->has_icc_profile = true;
    } else if (jpeg_segment_is(segment, MARKER_APP11, "JP") ||
               (segment->marker == MARKER_APP1 && contains(segment->payload, XMP_PROVENANCE))) {
        raise_to(&facts->attachment, JPEG_ATTACHMENT_BOXES);
    } else if (jpeg_segment_is(segment, MARKER_APP14, "Adobe") &&
               segment->payload.size > ADOBE_TRANSFORM_OFFSET) {
        survey->has_adobe = true;
        survey->adobe_transform = segment->payload.data[ADOBE_TRANSFORM_OFFSET];
    }
}

static void read_trailer(struct survey *survey, struct span trailer)
{
    if (trailer.size == 0)
        return;
    survey->facts->trailer_bytes = trailer.size;
    survey->facts->trailer_is_fixed = jpeg_trailer_is_fixed(trailer);
    enum jpeg_attachment *attachment = &survey->facts->attachment;
    raise_to(attachment, JPEG_ATTACHMENT_TRAILER);
    raise_to(attachment, survey->announced);
    if (contains(trailer, "HDRGainMap") || contains(trailer, "hdrgm:") ||
        contains(trailer, "hdrgainmap"))
        raise_to(attachment, JPEG_ATTACHMENT_GAIN_MAP);
    if (contains(trailer, "ftyp") && contains(trailer, "moov"))
        raise_to(attachment, JPEG_ATTACHMENT_MOTION);
}

/* The rules that libjpeg, and so nearly every viewer, follows. */
static enum jpeg_colours deduce_colours(const struct survey *survey)
{
    const struct jpeg_component_facts *components = survey->facts->components;
    switch (survey->facts->component_count) {
    case 1:
        return JPEG_COLOURS_GREY;
    case 3:
        if (survey->has_jfif)
            return JPEG_COLOURS_YCBCR;
        if (survey->has_adobe)
            return survey->adobe_transform == 0 ? JPEG_COLOURS_RGB : JPEG_COLOURS_YCBCR;
        return components[0].id == 'R' && components[1].id == 'G' && components[2].id == 'B'
                   ? JPEG_COLOURS_RGB
                   : JPEG_COLOURS_YCBCR;
    case 4:
        return survey->adobe_transform == 0 ? JPEG_COLOURS_CMYK : JPEG_COLOURS_YCCK;
    default:
        return JPEG_COLOURS_UNKNOWN;
    }
}

enum codec_status jpeg_read_facts(struct span file, struct jpeg_facts *facts,
                                  struct codec_error *error)
{
    *facts = (struct jpeg_facts){.orientation = 1};
    if (!jpeg_recognises(file))
        return codec_stop(error, CODEC_FAILED, "is not a JPEG");
    struct survey survey = {.facts = facts};
    struct jpeg_segment segment = {0};
    while (jpeg_next_segment(file, &segment)) {
        if (is_frame(segment.marker) && !read_frame(&survey, &segment))
            return codec_stop(error, CODEC_FAILED, "has a damaged frame header");
        if (segment.marker == MARKER_SOS && !read_scan(&survey, &segment))
            return codec_stop(error, CODEC_FAILED, "has a damaged scan header");
        if (jpeg_segment_is_metadata(&segment))
            read_metadata(&survey, &segment);
    }
    if (segment.marker != MARKER_EOI)
        return codec_stop(error, CODEC_FAILED, "is truncated or damaged: it has no end marker");
    if (facts->scan_count == 0)
        return codec_stop(error, CODEC_FAILED, "is damaged: it has no picture data");
    read_trailer(&survey, jpeg_trailer(file));
    facts->colours = deduce_colours(&survey);
    for (size_t i = 0; i < facts->component_count; i++)
        facts->was_cut |= facts->progressive && survey.finished[i] != UINT64_MAX;
    return CODEC_OK;
}

static const char *attachment_reason(const struct jpeg_facts *facts, bool drops_trailer)
{
    static const char *const lost[] = {
        [JPEG_ATTACHMENT_PICTURES] = "holds further pictures, such as a depth map or a stereo pair",
        [JPEG_ATTACHMENT_GAIN_MAP] = "has an HDR gain map",
        [JPEG_ATTACHMENT_MOTION] = "is a motion photo",
    };
    if (facts->attachment == JPEG_ATTACHMENT_BOXES)
        return "has content credentials or JPEG XT layers";
    if (drops_trailer)
        return lost[facts->attachment];
    return facts->trailer_is_fixed
               ? "has data after the picture that cannot be moved, which only stripping drops"
               : NULL;
}

enum codec_status jpeg_check_recodable(const struct jpeg_facts *facts, bool drops_trailer,
                                       struct codec_error *error)
{
    const uint64_t pixels = (uint64_t)facts->width * facts->height;
    if (facts->lossless_or_hierarchical)
        return codec_stop(error, CODEC_DECLINED, "is a lossless or hierarchical JPEG");
    if (facts->precision_bits != 8)
        return codec_stop(error, CODEC_DECLINED, "has %u-bit samples", facts->precision_bits);
    if (facts->height == 0)
        return codec_stop(error, CODEC_DECLINED, "gives its height after the picture (DNL)");
    if (facts->colours == JPEG_COLOURS_UNKNOWN)
        return codec_stop(error, CODEC_DECLINED, "has an unknown colour space");
    if (pixels > JPEG_MAX_MEGAPIXELS * UINT64_C(1000000))
        return codec_stop(error, CODEC_DECLINED, "is over the limit of %d megapixels",
                          JPEG_MAX_MEGAPIXELS);
    if (facts->scan_count > JPEG_MAX_SCANS)
        return codec_stop(error, CODEC_DECLINED, "is over the limit of %d scans", JPEG_MAX_SCANS);
    /* Huffman coding spends at least a bit on each block. Arithmetic coding can spend less, but
     * only on a picture so blank that nothing could be saved. */
    if (facts->scan_bytes * 8 < pixels / COEFFICIENTS)
        return codec_stop(error, facts->arithmetic ? CODEC_DECLINED : CODEC_FAILED,
                          "has too little data for its dimensions");
    const char *reason = attachment_reason(facts, drops_trailer);
    return reason ? codec_stop(error, CODEC_DECLINED, "%s", reason) : CODEC_OK;
}
