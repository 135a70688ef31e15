#include "codecs/jpeg/skeleton.h"

#include "codecs/jpeg/markers.h"

#include <string.h>

static void append_quantiser(struct buffer *out, const JQUANT_TBL *table)
{
    uint8_t payload[1 + 2 * DCTSIZE2] = {0x10}; /* table 0, 16 bits a step */
    for (size_t place = 0; place < DCTSIZE2; place++) {
        payload[1 + 2 * place] = (uint8_t)(table->quantval[ZIGZAG[place]] >> 8);
        payload[2 + 2 * place] = (uint8_t)table->quantval[ZIGZAG[place]];
    }
    jpeg_append_segment(out, MARKER_DQT, (struct span){payload, sizeof payload});
}

/* One DC scan in which the bit 0 stands for a blank block. */
static void make_file(struct buffer *out, const jpeg_component_info *shape)
{
    static const uint8_t huffman[18] = {0, 1};
    static const uint8_t scan[] = {1, 1, 0, 0, 0, 0};
    const uint8_t frame[] = {8,
                             (uint8_t)(shape->downsampled_height >> 8),
                             (uint8_t)shape->downsampled_height,
                             (uint8_t)(shape->downsampled_width >> 8),
                             (uint8_t)shape->downsampled_width,
                             1,
                             1,
                             (uint8_t)(shape->h_samp_factor << 4 | shape->v_samp_factor),
                             0};
    const size_t data_bytes = ((size_t)shape->width_in_blocks * shape->height_in_blocks + 7) / 8;
    buffer_append(out, (const uint8_t[]){MARKER_PREFIX, MARKER_SOI}, 2);
    append_quantiser(out, shape->quant_table);
    jpeg_append_segment(out, MARKER_SOF_PROGRESSIVE, (struct span){frame, sizeof frame});
    jpeg_append_segment(out, MARKER_DHT, (struct span){huffman, sizeof huffman});
    jpeg_append_segment(out, MARKER_SOS, (struct span){scan, sizeof scan});
    memset(buffer_reserve(out, data_bytes), 0, data_bytes);
    buffer_commit(out, data_bytes);
    buffer_append(out, (const uint8_t[]){MARKER_PREFIX, MARKER_EOI}, 2);
}

void skeleton_open(struct skeleton *skeleton, struct source *source,
                   const jpeg_component_info *shape, bool raw)
{
    struct jpeg_decompress_struct *decoder = &skeleton->decoder;
    make_file(&skeleton->file, shape);
    decoder->err = source->reader.err;
    jpeg_create_decompress(decoder);
    jpeg_mem_src(decoder, skeleton->file.data, skeleton->file.size);
    jpeg_read_header(decoder, TRUE);
    decoder->buffered_image = TRUE;
    decoder->raw_data_out = raw;
    decoder->do_block_smoothing = !raw;
    jpeg_start_decompress(decoder);
    while (!jpeg_input_complete(decoder))
        jpeg_consume_input(decoder);
    skeleton->blocks = jpeg_read_coefficients(decoder)[0];
}

JBLOCK *skeleton_row(struct skeleton *skeleton, size_t row)
{
    return skeleton->decoder.mem->access_virt_barray((j_common_ptr)&skeleton->decoder,
                                                     skeleton->blocks, (JDIMENSION)row, 1, TRUE)[0];
}

void skeleton_close(struct skeleton *skeleton)
{
    jpeg_destroy_decompress(&skeleton->decoder);
    buffer_free(&skeleton->file);
}
