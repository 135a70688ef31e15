/* Prints the highest SSIM floor that a JPEG meets against its original, and its SSIMULACRA 2 score.
 *
 *     score-photo ORIGINAL CHANGED
 *
 * Both files are grey or YCbCr. They are decoded whole, as a viewer does, so this also checks the
 * shortcuts by which the ladders measure. */
#include "base/alloc.h"
#include "codecs/jpeg/glue.h"
#include "codecs/quality/ssimulacra2.h"

#include <math.h>
#include <stdlib.h>

/* Three bytes to a pixel, or one for the Y of a grey file. Ends the process on any failure. */
static struct packed_pixels decode(const char *path, J_COLOR_SPACE colours, size_t *height)
{
    FILE *file = fopen(path, "rb");
    if (!file) {
        perror(path);
        exit(1);
    }
    struct jpeg_error_mgr errors;
    struct jpeg_decompress_struct reader = {.err = jpeg_std_error(&errors)};
    jpeg_create_decompress(&reader);
    jpeg_stdio_src(&reader, file);
    jpeg_read_header(&reader, TRUE);
    if (reader.num_components > 1)
        reader.out_color_space = colours;
    jpeg_start_decompress(&reader);
    const size_t width = reader.output_width;
    const size_t pixel_bytes = (size_t)reader.output_components;
    *height = reader.output_height;
    uint8_t *pixels = xmalloc(width * pixel_bytes * *height);
    for (size_t y = 0; y < *height; y++)
        jpeg_read_scanlines(&reader, &(JSAMPROW){pixels + y * width * pixel_bytes}, 1);
    jpeg_destroy_decompress(&reader);
    fclose(file);
    return (struct packed_pixels){pixels, width, width * pixel_bytes, pixel_bytes};
}

static struct plane take_plane(const struct packed_pixels *picture, size_t height, size_t index)
{
    uint8_t *pixels = xmalloc(picture->width * height);
    for (size_t i = 0; i < picture->width * height; i++)
        pixels[i] = picture->pixels[i * picture->pixel_bytes + index];
    return (struct plane){pixels, picture->width, height, picture->width};
}

static double floor_met(const struct packed_pixels pair[2], size_t height)
{
    double floor = 1;
    for (size_t i = 0; i < pair[0].pixel_bytes && i < pair[1].pixel_bytes; i++) {
        const struct plane original = take_plane(&pair[0], height, i);
        const struct plane changed = take_plane(&pair[1], height, i);
        floor = fmin(floor, ssim_floor_met(ssim_compare(&original, &changed)));
        free((void *)original.pixels);
        free((void *)changed.pixels);
    }
    return floor;
}

static double score(const struct packed_pixels pair[2], size_t height)
{
    struct ssimulacra2 *scorer =
        ssimulacra2_create(rgb_rows_of_packed(&pair[0]), pair->width, height, SSIM_KERNEL_FASTEST);
    const double result = ssimulacra2_score(scorer, rgb_rows_of_packed(&pair[1]));
    ssimulacra2_destroy(scorer);
    return result;
}

static double measure(char *const paths[2], J_COLOR_SPACE colours,
                      double (*compare)(const struct packed_pixels pair[2], size_t height))
{
    size_t heights[2];
    const struct packed_pixels pair[] = {decode(paths[0], colours, &heights[0]),
                                         decode(paths[1], colours, &heights[1])};
    if (pair[0].width != pair[1].width || heights[0] != heights[1] || heights[0] < SSIM_WINDOW ||
        pair[0].width < SSIM_WINDOW) {
        fputs("score-photo: the pictures differ in size, or are too small\n", stderr);
        exit(1);
    }
    const double result = compare(pair, heights[0]);
    free((void *)pair[0].pixels);
    free((void *)pair[1].pixels);
    return result;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: score-photo ORIGINAL CHANGED\n", stderr);
        return 2;
    }
    printf("%.5f %.3f\n", measure(argv + 1, JCS_YCbCr, floor_met),
           measure(argv + 1, JCS_RGB, score));
    return 0;
}
