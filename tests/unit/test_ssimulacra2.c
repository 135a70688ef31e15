#include "base/alloc.h"
#include "base/hash.h"
#include "codecs/jpeg/glue.h"
#include "codecs/quality/ssimulacra2.h"
#include "codecs/quality/ssimulacra2_loops.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Two to six scales, odd sides, and widths around a vector's. */
static const size_t SIZES[][2] = {{8, 8}, {15, 33}, {16, 17}, {47, 31}, {65, 70}, {131, 129}};

struct picture {
    uint8_t *rgb;
    size_t width;
    size_t height;
};

static struct picture make_picture(size_t width, size_t height, double noise)
{
    const struct picture picture = {xmalloc(3 * width * height), width, height};
    uint64_t seed = width;
    for (size_t i = 0; i < 3 * width * height; i++) {
        const size_t x = i / 3 % width;
        const size_t y = i / 3 / width;
        const double wave = sin((double)x / (double)(5 + i % 3)) * cos((double)y / 11);
        picture.rgb[i] = (uint8_t)(105 + 105 * wave + noise * random_unit(&seed));
    }
    return picture;
}

static struct packed_pixels packed(const struct picture *picture)
{
    return (struct packed_pixels){picture->rgb, picture->width, 3 * picture->width, 3};
}

static double score(const struct picture *a, const struct picture *b, enum ssim_kernel kernel)
{
    const struct packed_pixels original = packed(a);
    const struct packed_pixels changed = packed(b);
    struct ssimulacra2 *scorer =
        ssimulacra2_create(rgb_rows_of_packed(&original), a->width, a->height, kernel);
    const double result = ssimulacra2_score(scorer, rgb_rows_of_packed(&changed));
    ssimulacra2_destroy(scorer);
    return result;
}

/* The definition in double precision, a pixel at a time, with nothing kept between pixels. */

static double plain_light(const struct picture *picture, size_t scale, size_t x, size_t y,
                          size_t colour)
{
    if (scale == 0) {
        const double value = picture->rgb[3 * (y * picture->width + x) + colour] / 255.0;
        return value > 0.04045 ? pow((value + 0.055) / 1.055, 2.4) : value / 12.92;
    }
    const size_t last_x = (picture->width - 1) >> (scale - 1);
    const size_t last_y = (picture->height - 1) >> (scale - 1);
    double sum = 0;
    for (size_t i = 0; i < 4; i++)
        sum += plain_light(picture, scale - 1, 2 * x < last_x ? 2 * x + i % 2 : last_x,
                           2 * y < last_y ? 2 * y + i / 2 : last_y, colour);
    return sum / 4;
}

static double plain_xyb(const struct picture *picture, size_t scale, size_t x, size_t y,
                        enum xyb_channel channel)
{
    static const double MIX[3][3] = {
        {0.30, 0.622, 0.078}, {0.23, 0.692, 0.078}, {0.243422689, 0.204767444, 0.551809867}};
    const double bias = 0.0037930732552754493;
    double cones[3] = {bias, bias, bias};
    for (size_t colour = 0; colour < 3; colour++) {
        const double light = plain_light(picture, scale, x, y, colour);
        for (size_t i = 0; i < 3; i++)
            cones[i] += MIX[i][colour] * light;
    }
    for (size_t i = 0; i < 3; i++)
        cones[i] = cbrt(cones[i]) - cbrt(bias);
    const double lightness = (cones[0] + cones[1]) / 2;
    const double xyb[] = {7 * (cones[0] - cones[1]) + 0.42, lightness + 0.01,
                          cones[2] - lightness + 0.55};
    return xyb[channel];
}

static void plain_maps(const double *a, const double *b, long width, long height, long at,
                       double maps[MAP_COUNT])
{
    static const double TAPS[] = {0.264621105, 0.212928592, 0.109335373, 0.036011115, 0.009414368};
    double mean_a = 0, mean_b = 0, squares = 0, product = 0;
    for (long y = at / width - BLUR_RADIUS; y <= at / width + BLUR_RADIUS; y++)
        for (long x = at % width - BLUR_RADIUS; x <= at % width + BLUR_RADIUS; x++) {
            if (x < 0 || y < 0 || x >= width || y >= height)
                continue;
            const double weight = TAPS[labs(x - at % width)] * TAPS[labs(y - at / width)];
            const long i = y * width + x;
            mean_a += weight * a[i];
            mean_b += weight * b[i];
            squares += weight * (a[i] * a[i] + b[i] * b[i]);
            product += weight * a[i] * b[i];
        }
    const double verify_remux = (1 - pow(mean_a - mean_b, 2)) *
                                (2 * (product - mean_a * mean_b) + 0.0009) /
                                (squares - mean_a * mean_a - mean_b * mean_b + 0.0009);
    const double edges = (1 + fabs(b[at] - mean_b)) / (1 + fabs(a[at] - mean_a)) - 1;
    maps[MAP_STRUCTURE] = fmax(1 - verify_remux, 0);
    maps[MAP_EDGES_ADDED] = fmax(edges, 0);
    maps[MAP_EDGES_LOST] = fmax(-edges, 0);
}

static double plain_error(const struct picture pair[2], size_t scale, enum xyb_channel channel,
                          const struct map_figures *weights)
{
    const size_t width = ((pair->width - 1) >> scale) + 1;
    const size_t height = ((pair->height - 1) >> scale) + 1;
    const size_t count = width * height;
    double *planes = xcalloc(2 * count, sizeof *planes);
    for (size_t i = 0; i < 2 * count; i++)
        planes[i] = plain_xyb(&pair[i / count], scale, i % width, i % count / width, channel);
    struct map_figures means = {0};
    for (size_t i = 0; i < count; i++) {
        double maps[MAP_COUNT];
        plain_maps(planes, planes + count, (long)width, (long)height, (long)i, maps);
        for (size_t map = 0; map < MAP_COUNT; map++) {
            means.first[map] += maps[map] / (double)count;
            means.fourth[map] += pow(maps[map], 4) / (double)count;
        }
    }
    free(planes);
    double error = 0;
    for (size_t map = 0; map < MAP_COUNT; map++)
        error += weights->first[map] * means.first[map] +
                 weights->fourth[map] * pow(means.fourth[map], 0.25);
    return error;
}

START_TEST(every_kernel_follows_the_definition)
{
    const size_t width = SIZES[_i][0];
    const size_t height = SIZES[_i][1];
    const struct picture pair[] = {make_picture(width, height, 10),
                                   make_picture(width, height, 30)};
    size_t scales = 1;
    for (size_t side = width < height ? width : height; side >= 8 && scales < 6; scales++)
        side = (side + 1) / 2;
    double error = 0;
    for (size_t scale = 0; scale < scales; scale++)
        for (enum xyb_channel channel = 0; channel < XYB_CHANNELS; channel++) {
            const struct map_figures *weights = ssimulacra2_weights(channel, scale, scales);
            error += weights ? plain_error(pair, scale, channel, weights) : 0;
        }
    const double expected = ssimulacra2_score_of_error(error);
    ck_assert_double_lt(expected, 95);
    ck_assert_double_eq_tol(ssimulacra2_error_of_score(expected), error, 1e-5);
    for (enum ssim_kernel kernel = 0; kernel <= SSIM_KERNEL_AVX512; kernel++)
        if (ssim_kernel_available(kernel)) {
            /* The tolerance is for the allowance that is made for the authors' rounding. */
            ck_assert_double_eq_tol(score(&pair[0], &pair[1], kernel), expected, 0.05);
            ck_assert_double_eq_tol(score(&pair[0], &pair[0], kernel), 100, 0.01);
        }
    free(pair[0].rgb);
    free(pair[1].rgb);
}

static size_t rows_read;

static void read_counted(const void *picture, size_t y, uint8_t *const rgb[3])
{
    rows_read++;
    rgb_rows_of_packed(picture).read(picture, y, rgb);
}

START_TEST(an_original_is_read_once_unless_it_is_large)
{
    const bool large = _i;
    const size_t width = 200;
    const size_t height = large ? SSIMULACRA2_KEPT_PIXELS / width + 1 : 150;
    const struct picture a = make_picture(width, height, 0);
    const struct picture b = make_picture(width, height, 20);
    const struct packed_pixels original = packed(&a);
    const struct packed_pixels changed = packed(&b);
    rows_read = 0;
    struct ssimulacra2 *scorer = ssimulacra2_create((struct rgb_rows){read_counted, &original},
                                                    width, height, SSIM_KERNEL_FASTEST);
    const double first = ssimulacra2_score(scorer, rgb_rows_of_packed(&changed));
    ck_assert_double_lt(first, 90);
    ck_assert_double_gt(ssimulacra2_score(scorer, rgb_rows_of_packed(&original)), 99.99);
    ck_assert_double_eq(ssimulacra2_score(scorer, rgb_rows_of_packed(&changed)), first);
    ck_assert_uint_eq(rows_read, large ? 3 * height : height);
    ssimulacra2_destroy(scorer);
    free(a.rgb);
    free(b.rgb);
}

static struct picture decode(FILE *file)
{
    if (!file)
        abort();
    struct jpeg_error_mgr errors;
    struct jpeg_decompress_struct reader = {.err = jpeg_std_error(&errors)};
    jpeg_create_decompress(&reader);
    jpeg_stdio_src(&reader, file);
    jpeg_read_header(&reader, TRUE);
    reader.out_color_space = JCS_RGB;
    jpeg_start_decompress(&reader);
    const size_t width = reader.output_width;
    const struct picture picture = {xmalloc(3 * width * reader.output_height), width,
                                    reader.output_height};
    for (size_t y = 0; y < picture.height; y++)
        jpeg_read_scanlines(&reader, &(JSAMPROW){picture.rgb + 3 * width * y}, 1);
    jpeg_destroy_decompress(&reader);
    fclose(file);
    return picture;
}

/* As `cjpeg -quality Q -baseline | djpeg` does. */
static struct picture through_jpeg(const struct picture *picture, int quality, long expected_bytes)
{
    FILE *file = tmpfile();
    if (!file)
        abort();
    struct jpeg_error_mgr errors;
    struct jpeg_compress_struct writer = {.err = jpeg_std_error(&errors)};
    jpeg_create_compress(&writer);
    jpeg_stdio_dest(&writer, file);
    writer.image_width = (JDIMENSION)picture->width;
    writer.image_height = (JDIMENSION)picture->height;
    writer.input_components = 3;
    writer.in_color_space = JCS_RGB;
    jpeg_set_defaults(&writer);
    jpeg_set_quality(&writer, quality, TRUE);
    jpeg_start_compress(&writer, TRUE);
    for (size_t y = 0; y < picture->height; y++)
        jpeg_write_scanlines(&writer, &(JSAMPROW){picture->rgb + 3 * picture->width * y}, 1);
    jpeg_finish_compress(&writer);
    jpeg_destroy_compress(&writer);
    const long bytes = ftell(file);
    if (bytes < 0 || fseek(file, 0, SEEK_SET) != 0)
        abort();
    ck_assert_int_eq(bytes, expected_bytes);
    return decode(file);
}

/* `row` is "photo,quality,bytes,score". Returns how far the scores are from that. */
static double distance_from_row(char *row, enum ssim_kernel kernel)
{
    char *name = xasprintf("corpus/photos/%s", strsep(&row, ","));
    const int quality = (int)strtol(strsep(&row, ","), NULL, 10);
    const long bytes = strtol(strsep(&row, ","), NULL, 10);
    char *path = unit_shared_path(name);
    const struct picture original = decode(fopen(path, "rb"));
    const struct picture changed = through_jpeg(&original, quality, bytes);
    const double distance = score(&original, &changed, kernel) - strtod(row, NULL);
    free(original.rgb);
    free(changed.rgb);
    free(path);
    free(name);
    return fabs(distance);
}

START_TEST(scores_are_those_of_the_authors_program)
{
    const enum ssim_kernel kernel = (enum ssim_kernel)_i;
    char *path = unit_shared_path("corpus/ssimulacra2-scores.csv");
    FILE *table = path ? fopen(path, "r") : NULL;
    free(path);
    if (!table)
        return;
    char row[256];
    size_t rows = 0;
    for (; fgets(row, sizeof row, table); rows++)
        if (rows > 0 && ssim_kernel_available(kernel))
            ck_assert_double_lt(distance_from_row(row, kernel), 0.5);
    ck_assert_uint_gt(rows, 1);
    fclose(table);
}

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_kernel_follows_the_definition, 0, ARRAY_LENGTH(SIZES));
    tcase_add_loop_test(tests, an_original_is_read_once_unless_it_is_large, 0, 2);
    tcase_add_loop_test(tests, scores_are_those_of_the_authors_program, SSIM_KERNEL_PORTABLE,
                        SSIM_KERNEL_AVX512 + 1);
}
