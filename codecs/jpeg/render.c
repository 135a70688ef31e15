/* libjpeg guesses at missing low frequencies from neighbouring blocks, which moves SSIM by more
 * than a floor can spare. So the skeleton has the component's whole shape. */
#include "codecs/jpeg/render.h"

#include "codecs/jpeg/samples.h"

void renderer_open(struct renderer *renderer, struct source *source, unsigned component)
{
    const jpeg_component_info *shape = &source->reader.comp_info[component];
    renderer->source = source;
    renderer->component = component;
    skeleton_open(&renderer->skeleton, source, shape, false);
    if (source_stretch_across(source, component) * source_stretch_down(source, component) > 1)
        renderer->samples =
            source_allocate(source, (size_t)shape->downsampled_width * shape->downsampled_height);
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
    struct jpeg_decompress_struct *decoder = &renderer->skeleton.decoder;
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
        JBLOCK *out = skeleton_row(&renderer->skeleton, row);
        for (size_t x = 0; x < shape->width_in_blocks; x++) {
            const size_t last_in_unit =
                x - x % (size_t)shape->h_samp_factor + (size_t)shape->h_samp_factor - 1;
            const size_t from = padding && last_in_unit < shape->width_in_blocks ? last_in_unit : x;
            mask_block(whole[from], masks, out[x]);
        }
    }
}

void renderer_draw(struct renderer *renderer, const struct depth *depth, uint8_t *pixels)
{
    struct jpeg_decompress_struct *decoder = &renderer->skeleton.decoder;
    uint8_t *samples = renderer->samples ? renderer->samples : pixels;
    load_blocks(renderer, depth);
    jpeg_start_output(decoder, 1);
    while (decoder->output_scanline < decoder->output_height) {
        JSAMPROW row = samples + (size_t)decoder->output_scanline * decoder->output_width;
        jpeg_read_scanlines(decoder, &row, 1);
    }
    jpeg_finish_output(decoder);
    const struct jpeg_facts *facts = &renderer->source->facts;
    struct samples drawn = {.source = renderer->source};
    drawn.planes[renderer->component] = (struct plane){
        samples, decoder->output_width, decoder->output_height, decoder->output_width};
    for (size_t y = 0; renderer->samples && y < facts->height; y++)
        samples_row(&drawn, renderer->component, y, pixels + y * facts->width);
}

void renderer_close(struct renderer *renderer)
{
    skeleton_close(&renderer->skeleton);
}
