#include "codecs/jpeg/describe.h"

#include "codecs/jpeg/facts.h"
#include "codecs/jpeg/markers.h"

static const char *const COLOUR_NAMES[] = {
    [JPEG_COLOURS_UNKNOWN] = "unknown", [JPEG_COLOURS_GREY] = "grey",
    [JPEG_COLOURS_YCBCR] = "YCbCr",     [JPEG_COLOURS_RGB] = "RGB",
    [JPEG_COLOURS_CMYK] = "CMYK",       [JPEG_COLOURS_YCCK] = "YCCK",
};

static const char *const ATTACHMENT_NAMES[] = {
    [JPEG_ATTACHMENT_TRAILER] = "a maker's data",
    [JPEG_ATTACHMENT_PREVIEWS] = "previews",
    [JPEG_ATTACHMENT_PICTURES] = "further pictures",
    [JPEG_ATTACHMENT_GAIN_MAP] = "an HDR gain map",
    [JPEG_ATTACHMENT_MOTION] = "a clip",
    [JPEG_ATTACHMENT_BOXES] = "not examined",
};

static const char *mode_name(const struct jpeg_facts *facts)
{
    if (facts->lossless_or_hierarchical)
        return "lossless or hierarchical";
    return facts->progressive ? "progressive" : "sequential";
}

static void describe_frame(const struct jpeg_facts *facts, struct buffer *text)
{
    buffer_printf(
        text, "dimensions: %ux%u\ncoding: %s, %s, %u bits\ncolours: %s\nsampling:", facts->width,
        facts->height, mode_name(facts), facts->arithmetic ? "arithmetic" : "Huffman",
        facts->precision_bits, COLOUR_NAMES[facts->colours]);
    for (size_t i = 0; i < facts->component_count; i++)
        buffer_printf(text, " %ux%u", facts->components[i].across, facts->components[i].down);
    buffer_printf(text, "\norientation: %u\ncolour profile: %s\nmetadata: %zu bytes\n",
                  facts->orientation, facts->has_icc_profile ? "yes" : "no", facts->metadata_bytes);
}

/* jpeg_read_facts() has checked the lengths of the headers. */
static void describe_scans(struct span input, struct buffer *text)
{
    unsigned number = 0;
    for (struct jpeg_segment segment = {0};
         number < JPEG_MAX_SCANS && jpeg_next_segment(input, &segment);) {
        if (segment.marker != MARKER_SOS)
            continue;
        const uint8_t *header = segment.payload.data;
        const uint8_t *band = header + segment.payload.size - 3;
        buffer_printf(text, "scan %u: %zu bytes, component%s", ++number,
                      segment.end - segment.start, header[0] == 1 ? "" : "s");
        for (size_t i = 0; i < header[0]; i++)
            buffer_printf(text, " %u", header[1 + 2 * i]);
        buffer_printf(text, ", coefficients %u-%u, %s %u\n", band[0], band[1],
                      band[2] >> 4 ? "bit" : "down to bit", band[2] & 15U);
    }
}

enum codec_status jpeg_describe(struct span input, struct buffer *text, struct codec_error *error)
{
    struct jpeg_facts facts;
    const enum codec_status status = jpeg_read_facts(input, &facts, error);
    if (status != CODEC_OK)
        return status;
    describe_frame(&facts, text);
    if (facts.trailer_bytes > 0)
        buffer_printf(text, "after the picture: %zu bytes, %s\n", facts.trailer_bytes,
                      ATTACHMENT_NAMES[facts.attachment]);
    buffer_printf(text, "scans: %u\n", facts.scan_count);
    describe_scans(input, text);
    return CODEC_OK;
}
