#include "codecs/image/jpeg_pixels.h"

#include "base/alloc.h"
#include "codecs/jpeg/glue.h"
#include "codecs/jpeg/markers.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    ROWS_AT_ONCE = 16,
    WHOLE_SEGMENT = 0xffff,
    /* At quality 50. */
    DC_STEP = 15,
    STEP_PER_FREQUENCY = 4,
};

struct decode_job {
    struct jpeg_decompress_struct decoder;
    struct span file;
    unsigned shrink;
    bool any_size;
    bool as_coded; /* each row starts with its pixels' Y, Cb and Cr, three bytes to a pixel */
    struct raster *raster;
    struct buffer *icc_profile;
    struct codec_error *error;
};

struct encode_job {
    struct jpeg_compress_struct encoder;
    const struct raster *raster;
    const struct jpeg_encoding *encoding;
    struct buffer *out;
};

enum colour_model jpeg_pixels_model(enum jpeg_colours colours)
{
    if (colours == JPEG_COLOURS_CMYK || colours == JPEG_COLOURS_YCCK)
        return COLOUR_INVERTED_CMYK;
    return colours == JPEG_COLOURS_GREY ? COLOUR_GREY : COLOUR_RGB;
}

static JDIMENSION point_at_rows(const struct raster *raster, size_t first,
                                JSAMPROW rows[ROWS_AT_ONCE])
{
    JDIMENSION count = 0;
    for (; count < ROWS_AT_ONCE && first + count < raster->height; count++)
        rows[count] = raster_row(raster, first + count);
    return count;
}

static void copy_icc_profile(struct jpeg_decompress_struct *decoder, struct buffer *out)
{
    JOCTET *profile = NULL;
    unsigned size = 0;
    if (jpeg_read_icc_profile(decoder, &profile, &size))
        buffer_append(out, profile, size);
    free(profile);
}

static void crop(struct raster *raster, size_t width, size_t height)
{
    const struct raster whole = *raster;
    raster->width = width > 0 ? width : 1;
    raster->height = height > 0 ? height : 1;
    for (size_t y = 1; raster->width < whole.width && y < raster->height; y++)
        memmove(raster_row(raster, y), raster_row(&whole, y), raster->width * RASTER_CHANNELS);
}

static enum codec_status decode(void *context)
{
    struct decode_job *job = context;
    struct jpeg_decompress_struct *decoder = &job->decoder;
    jpeg_create_decompress(decoder);
    jpeg_mem_src(decoder, job->file.data, job->file.size);
    jpeg_save_markers(decoder, MARKER_APP2, WHOLE_SEGMENT);
    jpeg_read_header(decoder, TRUE);
    if (job->icc_profile)
        copy_icc_profile(decoder, job->icc_profile);
    decoder->out_color_space = job->as_coded                  ? JCS_YCbCr
                               : decoder->num_components == 4 ? JCS_CMYK
                                                              : JCS_EXT_RGBA;
    decoder->scale_num = 1;
    decoder->scale_denom = job->shrink;
    jpeg_calc_output_dimensions(decoder);
    const enum codec_status status = (job->any_size ? raster_allocate : raster_create)(
        job->raster, decoder->output_width, decoder->output_height, job->error);
    if (status != CODEC_OK)
        return status;
    jpeg_start_decompress(decoder);
    while (decoder->output_scanline < decoder->output_height) {
        JSAMPROW rows[ROWS_AT_ONCE];
        jpeg_read_scanlines(decoder, rows,
                            point_at_rows(job->raster, decoder->output_scanline, rows));
    }
    /* A last row or column that covers less than `shrink` pixels has the padding mixed in. */
    crop(job->raster, decoder->image_width / job->shrink, decoder->image_height / job->shrink);
    return CODEC_OK;
}

static enum codec_status decode_guarded(struct decode_job job)
{
    struct jpeg_guard guard;
    job.decoder.err = jpeg_guard_init(&guard);
    const enum codec_status status = jpeg_guard_run(&guard, decode, &job, job.error);
    jpeg_destroy_decompress(&job.decoder);
    return status;
}

enum codec_status jpeg_pixels_decode(struct span file, unsigned shrink, struct raster *raster,
                                     struct buffer *icc_profile, struct codec_error *error)
{
    return decode_guarded((struct decode_job){.file = file,
                                              .shrink = shrink,
                                              .raster = raster,
                                              .icc_profile = icc_profile,
                                              .error = error});
}

enum codec_status jpeg_pixels_decode_whole(struct span file, struct raster *raster,
                                           struct buffer *icc_profile, struct codec_error *error)
{
    return decode_guarded((struct decode_job){.file = file,
                                              .shrink = 1,
                                              .any_size = true,
                                              .raster = raster,
                                              .icc_profile = icc_profile,
                                              .error = error});
}

enum codec_status jpeg_pixels_decode_planes(struct span file, struct planes *planes,
                                            struct codec_error *error)
{
    struct raster rows = {0};
    const enum codec_status status = decode_guarded((struct decode_job){.file = file,
                                                                        .shrink = 1,
                                                                        .any_size = true,
                                                                        .as_coded = true,
                                                                        .raster = &rows,
                                                                        .error = error});
    if (status == CODEC_OK) {
        const size_t count = raster_pixel_count(&rows);
        *planes = (struct planes){xmalloc(PLANE_COUNT * count), rows.width, rows.height};
        for (size_t y = 0; y < rows.height; y++) {
            const uint8_t *row = raster_row(&rows, y);
            for (size_t plane = 0; plane < PLANE_COUNT; plane++) {
                uint8_t *samples = planes->samples + plane * count + y * rows.width;
                for (size_t x = 0; x < rows.width; x++)
                    samples[x] = row[PLANE_COUNT * x + plane];
            }
        }
    }
    raster_free(&rows);
    return status;
}

/* The standard's example tables all but erase fine detail, which a screen of few pixels shows.
 * Steps that rise gently with frequency reach the same SSIM in about a tenth fewer bytes. */
static void set_quantisation(struct jpeg_compress_struct *encoder, unsigned quality)
{
    unsigned steps[DCTSIZE2];
    for (int v = 0; v < DCTSIZE; v++)
        for (int u = 0; u < DCTSIZE; u++)
            steps[v * DCTSIZE + u] = (unsigned)(DC_STEP + STEP_PER_FREQUENCY * hypot(u, v));
    for (int table = 0; table < 2; table++)
        jpeg_add_quant_table(encoder, table, steps, jpeg_quality_scaling((int)quality), TRUE);
}

static enum codec_status encode(void *context)
{
    struct encode_job *job = context;
    struct jpeg_compress_struct *encoder = &job->encoder;
    const struct jpeg_encoding *encoding = job->encoding;
    jpeg_create_compress(encoder);
    jpeg_write_to_buffer(encoder, job->out);
    encoder->image_width = (JDIMENSION)job->raster->width;
    encoder->image_height = (JDIMENSION)job->raster->height;
    encoder->input_components = RASTER_CHANNELS;
    encoder->in_color_space = JCS_EXT_RGBA;
    jpeg_set_defaults(encoder);
    if (encoding->grey)
        jpeg_set_colorspace(encoder, JCS_GRAYSCALE);
    if (encoding->full_chroma)
        encoder->comp_info[0].h_samp_factor = encoder->comp_info[0].v_samp_factor = 1;
    if (encoding->as_cjpeg) {
        jpeg_set_quality(encoder, (int)encoding->quality, TRUE);
        jpeg_simple_progression(encoder);
    } else {
        set_quantisation(encoder, encoding->quality);
    }
    encoder->optimize_coding = TRUE;
    jpeg_start_compress(encoder, TRUE);
    if (encoding->exif.size > 0)
        jpeg_write_marker(encoder, MARKER_APP1, encoding->exif.data, (unsigned)encoding->exif.size);
    if (encoding->xmp.size > 0)
        jpeg_write_marker(encoder, MARKER_APP1, encoding->xmp.data, (unsigned)encoding->xmp.size);
    while (encoder->next_scanline < encoder->image_height) {
        JSAMPROW rows[ROWS_AT_ONCE];
        jpeg_write_scanlines(encoder, rows,
                             point_at_rows(job->raster, encoder->next_scanline, rows));
    }
    jpeg_finish_compress(encoder);
    return CODEC_OK;
}

enum codec_status jpeg_pixels_encode(const struct raster *raster,
                                     const struct jpeg_encoding *encoding, struct buffer *out,
                                     struct codec_error *error)
{
    struct jpeg_guard guard;
    struct encode_job job = {
        .encoder.err = jpeg_guard_init(&guard),
        .raster = raster,
        .encoding = encoding,
        .out = out,
    };
    const enum codec_status status = jpeg_guard_run(&guard, encode, &job, error);
    jpeg_destroy_compress(&job.encoder);
    return status;
}
