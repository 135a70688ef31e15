/* The requantised ladder, and the perceptual floor under every ladder. Results are judged by
 * decoding the finished files with libjpeg. */
#include "base/alloc.h"
#include "base/file.h"
#include "codecs/jpeg/cut.h"
#include "codecs/jpeg/jpeg.h"
#include "codecs/jpeg/requantise.h"
#include "samples/photo.h"
#include "tests/unit/unit.h"

#include <glob.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

struct layout {
    J_COLOR_SPACE colours;
    int across; /* luma's sampling factors */
    int down;
    unsigned width;
    unsigned height;
};

/* The tall ones end in a band of SSIM that is short, and in one that is long. */
static const struct layout LAYOUTS[] = {
    {JCS_YCbCr, 2, 2, 321, 243},     {JCS_YCbCr, 1, 1, 200, 150}, {JCS_YCbCr, 2, 1, 202, 299},
    {JCS_YCbCr, 1, 2, 131, 297},     {JCS_YCbCr, 4, 1, 203, 140}, {JCS_YCbCr, 2, 2, 90, 601},
    {JCS_GRAYSCALE, 1, 1, 250, 170}, {JCS_RGB, 1, 1, 160, 120},   {JCS_YCbCr, 2, 2, 400, 11},
};

struct decoded {
    struct packed_pixels packed;
    size_t height;
};

static struct buffer original;
static struct buffer layered;
static struct ladder ladder;
static struct codec_error error;

static struct decoded decode(struct span file, J_COLOR_SPACE colours)
{
    struct jpeg_error_mgr errors;
    struct jpeg_decompress_struct reader = {.err = jpeg_std_error(&errors)};
    jpeg_create_decompress(&reader);
    jpeg_mem_src(&reader, file.data, file.size);
    jpeg_read_header(&reader, TRUE);
    if (reader.num_components > 1)
        reader.out_color_space = colours;
    jpeg_start_decompress(&reader);
    const size_t stride = reader.output_width * (size_t)reader.output_components;
    uint8_t *pixels = xmalloc(stride * reader.output_height);
    const struct decoded decoded = {
        {pixels, reader.output_width, stride, (size_t)reader.output_components},
        reader.output_height};
    for (size_t y = 0; y < decoded.height; y++)
        jpeg_read_scanlines(&reader, &(JSAMPROW){pixels + y * stride}, 1);
    ck_assert_int_eq(errors.num_warnings, 0);
    jpeg_destroy_decompress(&reader);
    return decoded;
}

static void encode_original(const struct layout *layout, const uint8_t *rgb)
{
    struct jpeg_error_mgr errors;
    struct jpeg_compress_struct writer = {.err = jpeg_std_error(&errors)};
    jpeg_create_compress(&writer);
    jpeg_write_to_buffer(&writer, &original);
    writer.image_width = layout->width;
    writer.image_height = layout->height;
    writer.input_components = 3;
    writer.in_color_space = JCS_RGB;
    jpeg_set_defaults(&writer);
    jpeg_set_colorspace(&writer, layout->colours);
    jpeg_set_quality(&writer, 92, TRUE);
    writer.comp_info[0].h_samp_factor = layout->across;
    writer.comp_info[0].v_samp_factor = layout->down;
    jpeg_start_compress(&writer, TRUE);
    for (size_t y = 0; y < layout->height; y++)
        jpeg_write_scanlines(&writer, &(JSAMPROW){(uint8_t *)rgb + 3 * y * layout->width}, 1);
    jpeg_finish_compress(&writer);
    jpeg_destroy_compress(&writer);
}

/* The top `white_rows` are a plain white background. */
static void make_original(const struct layout *layout, size_t white_rows)
{
    struct buffer sample = {0};
    sample_photo_make(&(struct sample_photo){7, layout->width, layout->height, 98}, &sample);
    uint8_t *rgb = (uint8_t *)decode(buffer_span(&sample), JCS_RGB).packed.pixels;
    memset(rgb, 255, 3 * white_rows * layout->width);
    encode_original(layout, rgb);
    free(rgb);
    buffer_free(&sample);
}

static void clean_up(void)
{
    buffer_free(&original);
    buffer_free(&layered);
}

static enum codec_status layer(struct layer_options options, double perceptual_floor)
{
    buffer_free(&layered);
    return jpeg_layer_perceptual(buffer_span(&original), &options, perceptual_floor, &layered,
                                 &ladder, &error);
}

static size_t requantised_bytes(double floor, double perceptual_floor)
{
    const struct layer_options options = {.ladder = LADDER_REQUANTISED, .floor = floor};
    ck_assert_int_eq(layer(options, perceptual_floor), CODEC_OK);
    ck_assert_uint_eq(ladder.count, 1);
    ck_assert_uint_eq(ladder.rungs[0].layers, ladder.total_layers);
    ck_assert_uint_eq(ladder.rungs[0].bytes, layered.size);
    return layered.size;
}

static double score_of(struct span file)
{
    const struct decoded before = decode(buffer_span(&original), JCS_RGB);
    const struct decoded after = decode(file, JCS_RGB);
    struct ssimulacra2 *scorer =
        ssimulacra2_create(rgb_rows_of_packed(&before.packed), before.packed.width, before.height,
                           SSIM_KERNEL_FASTEST);
    const double score = ssimulacra2_score(scorer, rgb_rows_of_packed(&after.packed));
    ssimulacra2_destroy(scorer);
    free((void *)before.packed.pixels);
    free((void *)after.packed.pixels);
    return score;
}

static double floor_met_by(struct span file)
{
    const struct decoded pair[] = {decode(buffer_span(&original), JCS_YCbCr),
                                   decode(file, JCS_YCbCr)};
    const size_t width = pair->packed.width;
    const size_t count = width * pair->height;
    uint8_t *planes = xmalloc(2 * count);
    double floor = 1;
    for (size_t plane = 0; plane < pair->packed.pixel_bytes; plane++) {
        for (size_t i = 0; i < 2 * count; i++)
            planes[i] = pair[i / count].packed.pixels[i % count * pair->packed.pixel_bytes + plane];
        const struct plane before = {planes, width, pair->height, width};
        const struct plane after = {planes + count, width, pair->height, width};
        floor = fmin(floor, ssim_floor_met(ssim_compare(&before, &after)));
    }
    free(planes);
    free((void *)pair[0].packed.pixels);
    free((void *)pair[1].packed.pixels);
    return floor;
}

START_TEST(every_rung_is_what_a_viewer_decodes_and_meets_both_floors)
{
    const struct layout *layout = &LAYOUTS[_i / (LADDER_REQUANTISED + 1)];
    const enum ladder_kind kind = (enum ladder_kind)(_i % (LADDER_REQUANTISED + 1));
    make_original(layout, 0);
    ck_assert_int_eq(layer((struct layer_options){.ladder = kind, .floor = 0.9}, 70), CODEC_OK);
    for (const struct rung *rung = ladder.rungs; rung < ladder.rungs + ladder.count; rung++) {
        struct buffer cut = {0};
        ck_assert_int_eq(jpeg_cut(buffer_span(&layered), rung->layers, &cut, &error), CODEC_OK);
        ck_assert_uint_lt(cut.size, original.size);
        ck_assert_double_ge(rung->ssimulacra2, 70);
        ck_assert_double_ge(rung->floor_met, 0.9);
        ck_assert_double_eq_tol(rung->ssimulacra2, score_of(buffer_span(&cut)), 0.001);
        /* libjpeg cannot give the Y, Cb and Cr of an RGB file. */
        if (layout->colours != JCS_RGB)
            ck_assert_double_eq_tol(rung->floor_met, floor_met_by(buffer_span(&cut)), 0.0003);
        buffer_free(&cut);
    }
}

START_TEST(a_perceptual_floor_alone_decides_the_last_rung)
{
    const struct layer_options options = {.ladder = (enum ladder_kind)_i,
                                          .purpose = LAYER_FOR_LAST_RUNG};
    make_original(&LAYOUTS[0], 0);
    size_t bytes = original.size;
    for (int floor = 85; floor >= 35; floor -= 25) {
        ck_assert_int_eq(layer(options, floor), CODEC_OK);
        ck_assert_uint_eq(ladder.count, 1);
        ck_assert_double_ge(score_of(buffer_span(&layered)), floor);
        ck_assert_uint_le(layered.size, bytes - (_i != LADDER_IJG));
        bytes = layered.size;
    }
}

START_TEST(requantising_lands_near_the_floor_in_fewer_bytes_than_cutting)
{
    make_original(&LAYOUTS[0], 0);
    const size_t bytes = requantised_bytes(0, 60);
    ck_assert_double_lt(ladder.rungs[0].ssimulacra2, 64.5);
    ck_assert_int_eq(layer((struct layer_options){.ladder = LADDER_TUNED}, 60), CODEC_OK);
    ck_assert_uint_lt(bytes, ladder.rungs[ladder.count - 1].bytes);
    requantised_bytes(0.95, 0);
    ck_assert_double_ge(floor_met_by(buffer_span(&layered)), 0.95);
    ck_assert_double_lt(ladder.rungs[0].floor_met, 0.96);
    ck_assert_double_eq(ladder.rungs[0].ssimulacra2, 0);
}

START_TEST(the_highest_floors_lose_nothing)
{
    make_original(&LAYOUTS[0], 0);
    requantised_bytes(_i ? 0 : 1, _i ? 100 : 0);
    ck_assert_double_eq(floor_met_by(buffer_span(&layered)), 1);
    ck_assert_double_eq(ladder.rungs[0].ssim, 1);
}

START_TEST(a_white_background_stays_white)
{
    make_original(&LAYOUTS[0], 48);
    for (int floor = 30; floor <= 70; floor += 10) {
        requantised_bytes(0, floor);
        const struct decoded result = decode(buffer_span(&layered), JCS_RGB);
        uint8_t darkest = 255;
        for (size_t i = 0; i < 32 * result.packed.stride; i++)
            darkest &= result.packed.pixels[i];
        ck_assert_uint_eq(darkest, 255);
        free((void *)result.packed.pixels);
    }
}

START_TEST(a_requantised_file_is_not_taken_for_an_original)
{
    make_original(&LAYOUTS[0], 0);
    requantised_bytes(0.95, 75);
    buffer_truncate(&original, 0);
    buffer_append(&original, layered.data, layered.size);
    const struct layer_options options = {.ladder = LADDER_REQUANTISED, .floor = 0.8};
    ck_assert_int_eq(layer(options, 0), CODEC_DECLINED);
    ck_assert_str_eq(error.reason, "was already recoded");
}

START_TEST(a_study_has_every_measure)
{
    make_original(&LAYOUTS[0], 0);
    const struct layer_options options = {
        .ladder = LADDER_REQUANTISED, .purpose = LAYER_FOR_STUDY, .floor = 0.9};
    ck_assert_int_eq(layer(options, 0), CODEC_OK);
    ck_assert_double_eq_tol(ladder.rungs[0].ssimulacra2, score_of(buffer_span(&layered)), 0.001);
    ck_assert_double_eq_tol(ladder.rungs[0].psnr, 35, 10);
    ck_assert_double_gt(ladder.rungs[0].ms_ssim, ladder.rungs[0].ssim);
    ck_assert_double_lt(ladder.rungs[0].ms_ssim, 1);
}

struct counted_job {
    struct source source;
    struct requantiser requantiser;
};

static enum codec_status run_counted_job(void *context)
{
    struct counted_job *job = context;
    const enum codec_status status = source_read(&job->source, &error);
    ck_assert(requantise(&job->requantiser, &job->source, &(struct padding){0},
                         &(struct layer_options){.floor = 0.9}, 60, ladder.rungs));
    return status;
}

static unsigned count_measurements(void)
{
    struct counted_job job = {0};
    struct jpeg_facts facts;
    ck_assert_int_eq(jpeg_read_facts(buffer_span(&original), &facts, &error), CODEC_OK);
    source_init(&job.source, buffer_span(&original), &facts);
    ck_assert_int_eq(jpeg_guard_run(&job.source.guard, run_counted_job, &job, &error), CODEC_OK);
    requantiser_close(&job.requantiser);
    source_close(&job.source);
    return job.requantiser.measurements;
}

/* On the smaller of the photos that nothing was fitted to. */
START_TEST(one_measurement_is_usual)
{
    char *folder = unit_shared_path("corpus/photos");
    if (!folder)
        return;
    char *pattern = xasprintf("%s/*.jpg", folder);
    glob_t found;
    ck_assert_int_eq(glob(pattern, 0, NULL, &found), 0);
    size_t photos = 0;
    size_t measured_once = 0;
    for (size_t i = 2; i < found.gl_pathc; i += 3) {
        buffer_free(&original);
        if (file_read(found.gl_pathv[i], 200000, &original)) {
            photos++;
            measured_once += count_measurements() == 1;
        }
    }
    ck_assert_uint_gt(2 * measured_once, photos);
    globfree(&found);
    free(pattern);
    free(folder);
}

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, clean_up);
    tcase_add_loop_test(tests, every_rung_is_what_a_viewer_decodes_and_meets_both_floors, 0,
                        (LADDER_REQUANTISED + 1) * ARRAY_LENGTH(LAYOUTS));
    tcase_add_loop_test(tests, a_perceptual_floor_alone_decides_the_last_rung, 0,
                        LADDER_REQUANTISED + 1);
    tcase_add_test(tests, requantising_lands_near_the_floor_in_fewer_bytes_than_cutting);
    tcase_add_loop_test(tests, the_highest_floors_lose_nothing, 0, 2);
    tcase_add_test(tests, a_white_background_stays_white);
    tcase_add_test(tests, a_requantised_file_is_not_taken_for_an_original);
    tcase_add_test(tests, a_study_has_every_measure);
    tcase_add_test(tests, one_measurement_is_usual);
}
