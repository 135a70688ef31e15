#include "codecs/video/vpx_header.h"

enum {
    VP8_TAG_BYTES = 3,
    VP8_SEGMENTS = 4,
    VP8_SEGMENT_PROBABILITIES = 3,
    VP8_FILTER_DELTAS = 8,
    VP8_QUANTISER_DELTAS = 5,
    VP9_FRAME_MARKER = 2,
};

static const struct vpx_updates everything = {.last = true, .others = true};

struct bit_reader {
    struct span bytes;
    size_t position;
};

/* Zeros follow the end. */
static unsigned read_bits(struct bit_reader *reader, unsigned count)
{
    unsigned value = 0;
    for (; count > 0; count--, reader->position++) {
        const size_t index = reader->position / 8;
        const unsigned byte = index < reader->bytes.size ? reader->bytes.data[index] : 0;
        value = value << 1 | (byte >> (7 - reader->position % 8) & 1);
    }
    return value;
}

/* VP8's arithmetic decoder, for header fields alone, whose bits all have even odds. */
struct range_decoder {
    struct bit_reader bits;
    unsigned range;
    unsigned value;
};

static unsigned decode_bits(struct range_decoder *decoder, unsigned count)
{
    unsigned result = 0;
    for (; count > 0; count--) {
        const unsigned split = (decoder->range + 1) / 2;
        const bool bit = decoder->value >= split;
        decoder->range = bit ? decoder->range - split : split;
        decoder->value -= bit ? split : 0;
        while (decoder->range < 128) {
            decoder->range <<= 1;
            decoder->value = decoder->value << 1 | read_bits(&decoder->bits, 1);
        }
        result = result << 1 | bit;
    }
    return result;
}

/* Each field has a flag that says whether it is there. */
static void skip_optional_fields(struct range_decoder *decoder, unsigned count, unsigned width)
{
    for (; count > 0; count--) {
        if (decode_bits(decoder, 1)) {
            decode_bits(decoder, width);
        }
    }
}

static void skip_vp8_segmentation(struct range_decoder *decoder)
{
    if (!decode_bits(decoder, 1)) {
        return;
    }
    const bool has_map = decode_bits(decoder, 1);
    if (decode_bits(decoder, 1)) {
        decode_bits(decoder, 1);                        /* absolute or relative */
        skip_optional_fields(decoder, VP8_SEGMENTS, 8); /* quantisers */
        skip_optional_fields(decoder, VP8_SEGMENTS, 7); /* filter levels */
    }
    skip_optional_fields(decoder, has_map ? VP8_SEGMENT_PROBABILITIES : 0, 8);
}

static void skip_vp8_filter_and_quantisers(struct range_decoder *decoder)
{
    decode_bits(decoder, 1 + 6 + 3); /* filter type, level and sharpness */
    const bool adjusts_filter = decode_bits(decoder, 1);
    if (adjusts_filter && decode_bits(decoder, 1)) {
        skip_optional_fields(decoder, VP8_FILTER_DELTAS, 7);
    }
    decode_bits(decoder, 2 + 7); /* partitions and base quantiser */
    skip_optional_fields(decoder, VP8_QUANTISER_DELTAS, 5);
}

struct vpx_updates vp8_updates(struct span frame)
{
    const uint8_t shown_inter_frame = 0x11;
    if (frame.size <= VP8_TAG_BYTES || (frame.data[0] & shown_inter_frame) != shown_inter_frame) {
        return everything;
    }
    struct range_decoder decoder = {
        .bits = {{frame.data + VP8_TAG_BYTES, frame.size - VP8_TAG_BYTES}, 0},
        .range = 255,
    };
    decoder.value = read_bits(&decoder.bits, 8);
    skip_vp8_segmentation(&decoder);
    skip_vp8_filter_and_quantisers(&decoder);
    const bool golden = decode_bits(&decoder, 1);
    const bool alternate = decode_bits(&decoder, 1);
    const bool copies = decode_bits(&decoder, (golden ? 0U : 2U) + (alternate ? 0U : 2U)) != 0;
    decode_bits(&decoder, 2); /* sign biases */
    const bool leaves_probabilities = decode_bits(&decoder, 1);
    const bool last = decode_bits(&decoder, 1);
    if (leaves_probabilities) {
        return everything;
    }
    return (struct vpx_updates){.last = last, .others = golden || alternate || copies};
}

struct vpx_updates vp9_updates(struct span frame)
{
    struct bit_reader reader = {frame, 0};
    if (frame.size < 2 || read_bits(&reader, 2) != VP9_FRAME_MARKER) {
        return everything;
    }
    if (read_bits(&reader, 2) == 3) {
        read_bits(&reader, 1); /* the last profile has a reserved bit */
    }
    const bool repeats_a_frame = read_bits(&reader, 1);
    const bool is_inter = read_bits(&reader, 1);
    const bool is_shown = read_bits(&reader, 1);
    const bool is_error_resilient = read_bits(&reader, 1);
    if (repeats_a_frame || !is_inter || !is_shown || !is_error_resilient) {
        return everything;
    }
    const unsigned buffers = read_bits(&reader, 8);
    return (struct vpx_updates){.last = buffers & 1, .others = buffers > 1};
}
