/* libjpeg guesses at missing low frequencies from neighbouring blocks, which moves SSIM by more
 * than a floor can spare. To get exactly its pixels, it decodes a blank progressive picture of the
 * component's shape, whose coefficients are then replaced before each output pass. */
#include "codecs/jpeg/render.h"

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
static void make_skeleton(struct buffer *out, const jpeg_component_info *shape)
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

void renderer_open(struct renderer *renderer, struct source *source, unsigned component)
{
    struct jpeg_decompress_struct *decoder = &renderer->decoder;
    renderer->source = source;
    renderer->component = component;
    make_skeleton(&renderer->skeleton, &source->reader.comp_info[component]);
    decoder->err = source->reader.err;
    jpeg_create_decompress(decoder);
    jpeg_mem_src(decoder, renderer->skeleton.data, renderer->skeleton.size);
    jpeg_read_header(decoder, TRUE);
    decoder->buffered_image = TRUE;
    jpeg_start_decompress(decoder);
    while (!jpeg_input_complete(decoder))
        jpeg_consume_input(decoder);
    renderer->blocks = jpeg_read_coefficients(decoder)[0];
    if (source_stretch_across(source, component) * source_stretch_down(source, component) > 1) {
        const size_t width = decoder->output_width;
        renderer->samples = source_allocate(source, width * decoder->output_height);
        renderer->blended = source_allocate(source, (width + 2) * sizeof *renderer->blended);
    }
}

static void mask_block(const JCOEF *restrict whole, const JCOEF *restrict masks,
                       JCOEF *restrict out)
{
    for (size_t i = 0; i < DCTSIZE2; i++) {
        const JCOEF sign = (JCOEF)(whole[i] >> 15);
        out[i] = (JCOEF)(((((whole[i] ^ sign) - sign) & masks[i]) ^ sign) - sign);
    }
    /* AC coefficients round towards zero, and DC downwards. */
    out[0] = (JCOEF)(whole[0] & masks[0]);
}

static void load_blocks(struct renderer *renderer, const struct depth *depth)
{
    struct jpeg_decompress_struct *decoder = &renderer->decoder;
    JCOEF masks[DCTSIZE2];
    for (size_t place = 0; place < DCTSIZE2; place++) {
        const int missing = depth->missing[place];
        masks[ZIGZAG[place]] = (JCOEF)(missing == DEPTH_ABSENT ? 0 : -(1 << missing));
        decoder->coef_bits[0][place] = missing == DEPTH_ABSENT ? -1 : missing;
    }
    const jpeg_component_info *shape = decoder->comp_info;
    const JDIMENSION rows = decoder->total_iMCU_rows * (JDIMENSION)shape->v_samp_factor;
    for (JDIMENSION row = 0; row < rows; row++) {
        /* Smoothing can look into the rows that pad out an interleaved scan. */
        const bool padding = row >= shape->height_in_blocks;
        const JBLOCK *whole = source_block_row(renderer->source, renderer->component,
                                               padding ? shape->height_in_blocks - 1 : row);
        JBLOCKROW out = decoder->mem->access_virt_barray((j_common_ptr)decoder, renderer->blocks,
                                                         row, 1, TRUE)[0];
        for (size_t x = 0; x < shape->width_in_blocks; x++) {
            const size_t last_in_unit =
                x - x % (size_t)shape->h_samp_factor + (size_t)shape->h_samp_factor - 1;
            const size_t from = padding && last_in_unit < shape->width_in_blocks ? last_in_unit : x;
            mask_block(whole[from], masks, out[x]);
        }
    }
}

static void blend_rows(const uint8_t *restrict near, const uint8_t *restrict far, size_t width,
                       uint16_t *restrict blended)
{
    for (size_t x = 0; x < width; x++)
        blended[x + 1] = (uint16_t)(3 * near[x] + far[x]);
    blended[0] = blended[1];
    blended[width + 1] = blended[width];
}

/* The rounding alternates as libjpeg's does. */
static void double_row(const uint16_t *restrict blended, bool doubled_down, size_t width,
                       uint8_t *restrict out)
{
    const uint16_t even_rounding = doubled_down ? 8 : 4;
    const uint16_t odd_rounding = doubled_down ? 7 : 8;
    for (size_t x = 0; x < width / 2; x++) {
        out[2 * x] = (uint8_t)((uint16_t)(3 * blended[x + 1] + blended[x] + even_rounding) >> 4);
        out[2 * x + 1] =
            (uint8_t)((uint16_t)(3 * blended[x + 1] + blended[x + 2] + odd_rounding) >> 4);
    }
    if (width % 2)
        out[width - 1] =
            (uint8_t)((3 * blended[width / 2 + 1] + blended[width / 2] + even_rounding) >> 4);
}

/* libjpeg interpolates when it doubles, and repeats samples for larger factors. */
static void stretch_row(const struct renderer *renderer, size_t y, uint8_t *out)
{
    const size_t across = source_stretch_across(renderer->source, renderer->component);
    const size_t down = source_stretch_down(renderer->source, renderer->component);
    const size_t width = renderer->source->facts.width;
    const size_t samples = renderer->decoder.output_width;
    const uint8_t *near = renderer->samples + y / down * samples;
    if (across > 2 || down > 2) {
        for (size_t x = 0; x < width; x++)
            out[x] = near[x / across];
        return;
    }
    const uint8_t *far = near;
    if (down == 2 && y % 2 == 0 && y > 0)
        far -= samples;
    else if (down == 2 && y % 2 == 1 && y / 2 + 1 < renderer->decoder.output_height)
        far += samples;
    blend_rows(near, far, samples, renderer->blended);
    if (across == 2)
        double_row(renderer->blended, down == 2, width, out);
    else
        for (size_t x = 0; x < width; x++)
            out[x] = (uint8_t)((renderer->blended[x + 1] + 1 + y % 2) >> 2);
}

void renderer_draw(struct renderer *renderer, const struct depth *depth, uint8_t *pixels)
{
    struct jpeg_decompress_struct *decoder = &renderer->decoder;
    uint8_t *samples = renderer->samples ? renderer->samples : pixels;
    load_blocks(renderer, depth);
    jpeg_start_output(decoder, 1);
    while (decoder->output_scanline < decoder->output_height) {
        JSAMPROW row = samples + (size_t)decoder->output_scanline * decoder->output_width;
        jpeg_read_scanlines(decoder, &row, 1);
    }
    jpeg_finish_output(decoder);
    const struct jpeg_facts *facts = &renderer->source->facts;
    for (size_t y = 0; renderer->samples && y < facts->height; y++)
        stretch_row(renderer, y, pixels + y * facts->width);
}

void renderer_close(struct renderer *renderer)
{
    jpeg_destroy_decompress(&renderer->decoder);
    buffer_free(&renderer->skeleton);
}
