/* The parts of the picture pipeline. tests/scenario/test_pictures.py checks whole files against
 * other decoders. */
#include "base/hash.h"
#include "codecs/image/image.h"
#include "codecs/image/jpeg_pixels.h"
#include "codecs/image/natural_size.h"
#include "codecs/image/resample.h"
#include "codecs/image/webp_pixels.h"
#include "codecs/jpeg/markers.h"
#include "codecs/quality/ssimulacra2.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <string.h>

static struct codec_error error;

static struct raster grey_raster(size_t width, size_t height, double (*level)(double x, double y))
{
    struct raster raster = {0};
    ck_assert_int_eq(raster_create(&raster, width, height, &error), CODEC_OK);
    for (size_t y = 0; y < height; y++) {
        for (size_t x = 0; x < width; x++) {
            uint8_t *pixel = raster_row(&raster, y) + x * RASTER_CHANNELS;
            memset(pixel, (int)lround(level((double)x + 0.5, (double)y + 0.5)), RASTER_ALPHA);
            pixel[RASTER_ALPHA] = UINT8_MAX;
        }
    }
    return raster;
}

static double waves(double x, double y)
{
    return 128 + 60 * sin(x / 20) + 40 * cos(y / 15);
}

static double grainy_waves(double x, double y)
{
    return waves(x, y) + (double)(hash_mix((uint64_t)(x * 4096 + y)) % 24);
}

static double stripes(double x, double y)
{
    (void)y;
    return (int)x % 2 * 200;
}

static double grid(double x, double y)
{
    return (int)x % 16 && (int)y % 16 ? 255 : 0;
}

static struct buffer photo(size_t width, size_t height)
{
    struct raster raster = grey_raster(width, height, grainy_waves);
    struct buffer file = {0};
    const struct jpeg_encoding encoding = {.quality = 97};
    ck_assert_int_eq(jpeg_pixels_encode(&raster, &encoding, &file, &error), CODEC_OK);
    raster_free(&raster);
    return file;
}

/* Replaces `file` by its variant. */
static struct variant_result shrink(struct buffer *file, struct variant_options options)
{
    struct buffer out = {0};
    struct variant_result result;
    const enum codec_status status =
        jpeg_codec.variant(buffer_span(file), &options, &out, &result, &error);
    ck_assert_msg(status == CODEC_OK, "%s", error.reason);
    ck_assert_uint_lt(out.size, file->size);
    buffer_free(file);
    *file = out;
    return result;
}

START_TEST(resampling_moves_nothing_even_from_a_fractional_extent)
{
    struct raster from = grey_raster(301, 201, waves);
    struct raster to = grey_raster(97, 65, stripes);
    resample(&from, 300.25, 200.5, &to);
    for (size_t y = 2; y < to.height - 2; y++)
        for (size_t x = 2; x < to.width - 2; x++)
            ck_assert_double_eq_tol(
                raster_row(&to, y)[x * RASTER_CHANNELS],
                waves(((double)x + 0.5) * 300.25 / 97, ((double)y + 0.5) * 200.5 / 65), 1.5);
    ck_assert(raster_is_opaque(&to));
    raster_free(&from);
    raster_free(&to);
}
END_TEST

START_TEST(detail_too_fine_to_keep_leaves_no_moire)
{
    struct raster from = grey_raster(300, 40, stripes);
    struct raster to = grey_raster(131, 17, waves);
    resample(&from, 300, 40, &to);
    for (size_t x = 3; x < to.width - 3; x++)
        ck_assert_double_eq_tol(raster_row(&to, 8)[x * RASTER_CHANNELS], 100, 2);
    raster_free(&from);
    raster_free(&to);
}
END_TEST

START_TEST(line_art_is_told_from_photos)
{
    struct raster art = grey_raster(200, 200, grid);
    struct raster smooth = grey_raster(200, 200, waves);
    ck_assert(raster_is_line_art(&art));
    ck_assert(!raster_is_line_art(&smooth));
    raster_free(&art);
    raster_free(&smooth);
}
END_TEST

/* As when one proxy is the parent of another. */
START_TEST(a_variant_of_a_variant_keeps_the_first_natural_size)
{
    struct buffer file = photo(601, 397);
    struct variant_options options = {.quality = 90, .webp = true, .keep_natural_size = true};
    options.max_width = 400;
    shrink(&file, options);
    options.max_width = 100;
    const struct variant_result result = shrink(&file, options);
    ck_assert_str_eq(result.content_type, "image/jpeg");
    struct jpeg_segment segment = {0};
    while (jpeg_next_segment(buffer_span(&file), &segment) && segment.marker != MARKER_APP1) {
    }
    const struct dimensions natural =
        natural_size_read(segment.payload, (struct dimensions){result.width, result.height});
    ck_assert_uint_eq(natural.width, 601);
    ck_assert_uint_eq(natural.height, 397);
    buffer_free(&file);
}
END_TEST

START_TEST(quality_rises_to_meet_the_floor_and_nothing_is_upscaled)
{
    struct buffer file = photo(200, 120);
    const struct variant_result result =
        shrink(&file, (struct variant_options){.max_width = 960, .quality = 10, .floor = 0.9});
    ck_assert_double_ge(result.ssim, 0.9);
    ck_assert_uint_eq(result.width, 200);
    buffer_free(&file);
}
END_TEST

static double measure_score(struct span original, struct span variant)
{
    struct raster before = {0};
    struct raster after = {0};
    ck_assert_int_eq(jpeg_pixels_decode(original, 1, &before, NULL, &error), CODEC_OK);
    ck_assert_int_eq((jpeg_recognises(variant)
                          ? jpeg_pixels_decode(variant, 1, &after, NULL, &error)
                          : webp_pixels_decode(variant, &after, &error)),
                     CODEC_OK);
    struct raster scaled = grey_raster(after.width, after.height, waves);
    resample(&before, (double)before.width, (double)before.height, &scaled);
    const size_t stride = after.width * RASTER_CHANNELS;
    const struct packed_pixels reference = {scaled.pixels, after.width, stride, RASTER_CHANNELS};
    const struct packed_pixels changed = {after.pixels, after.width, stride, RASTER_CHANNELS};
    struct ssimulacra2 *scorer = ssimulacra2_create(rgb_rows_of_packed(&reference), after.width,
                                                    after.height, SSIM_KERNEL_FASTEST);
    const double score = ssimulacra2_score(scorer, rgb_rows_of_packed(&changed));
    ssimulacra2_destroy(scorer);
    raster_free(&scaled);
    raster_free(&after);
    raster_free(&before);
    return score;
}

START_TEST(quality_rises_to_meet_the_perceptual_floor_and_the_score_is_the_measured_one)
{
    struct buffer file = photo(300, 200);
    const struct variant_options options = {
        .max_width = _i % 2 ? 180 : 0, .quality = 3, .webp = _i >= 2};
    struct buffer out = {0};
    struct variant_result result;
    double score = -1;
    ck_assert_int_eq(
        codec_variant(&jpeg_codec, buffer_span(&file), &options, 0, &out, &result, &score, &error),
        CODEC_OK);
    ck_assert_double_eq(score, 0);
    ck_assert_double_lt(measure_score(buffer_span(&file), buffer_span(&out)), 78);
    buffer_free(&out);
    ck_assert_int_eq(
        codec_variant(&jpeg_codec, buffer_span(&file), &options, 78, &out, &result, &score, &error),
        CODEC_OK);
    ck_assert_double_ge(score, 78);
    ck_assert_double_eq_tol(measure_score(buffer_span(&file), buffer_span(&out)), score, 0.01);
    buffer_free(&out);
    buffer_free(&file);
}
END_TEST

START_TEST(what_would_grow_is_declined_and_what_is_cut_short_fails)
{
    struct buffer file = photo(200, 120);
    shrink(&file, (struct variant_options){.quality = 20});
    const struct variant_options options = {.quality = 80};
    struct buffer out = {0};
    struct variant_result result;
    ck_assert_int_eq(jpeg_codec.variant(buffer_span(&file), &options, &out, &result, &error),
                     CODEC_DECLINED);
    for (size_t size = 0; size < file.size; size += 97)
        ck_assert_int_eq(
            jpeg_codec.variant((struct span){file.data, size}, &options, &out, &result, &error),
            CODEC_FAILED);
    buffer_free(&out);
    buffer_free(&file);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, resampling_moves_nothing_even_from_a_fractional_extent);
    tcase_add_test(tests, detail_too_fine_to_keep_leaves_no_moire);
    tcase_add_test(tests, line_art_is_told_from_photos);
    tcase_add_test(tests, a_variant_of_a_variant_keeps_the_first_natural_size);
    tcase_add_test(tests, quality_rises_to_meet_the_floor_and_nothing_is_upscaled);
    tcase_add_loop_test(
        tests, quality_rises_to_meet_the_perceptual_floor_and_the_score_is_the_measured_one, 0, 4);
    tcase_add_test(tests, what_would_grow_is_declined_and_what_is_cut_short_fails);
}
