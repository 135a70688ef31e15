#include "codecs/video/frame_ssim.h"

#include "base/alloc.h"

#include <libavutil/imgutils.h>
#include <libavutil/pixdesc.h>

enum {
    BLOCK = 4,
    WINDOW = 2 * BLOCK,
    WINDOW_PIXELS = WINDOW * WINDOW,
    /* Beyond this, a window's sum of squares outgrows 31 bits. */
    MAX_DEPTH = 12,
};

/* Sums over the blocks or columns of one band, four rows high. Plain arrays let loops vectorise. */
struct sums {
    int32_t *a;
    int32_t *b;
    int32_t *squares;
    int32_t *products;
};

/* The same plane of two frames. */
struct planes {
    const uint8_t *a;
    const uint8_t *b;
    ptrdiff_t stride_a;
    ptrdiff_t stride_b;
    size_t width;
    size_t height;
    int depth;
};

bool frame_ssim_supports(struct picture_shape shape)
{
    const AVPixFmtDescriptor *format = av_pix_fmt_desc_get(shape.format);
    return format != NULL && !(format->flags & ~(uint64_t)AV_PIX_FMT_FLAG_PLANAR) &&
           format->comp[0].depth >= 8 && format->comp[0].depth <= MAX_DEPTH &&
           format->comp[0].step == (format->comp[0].depth + 7) / 8 &&
           AV_CEIL_RSHIFT(shape.width, format->log2_chroma_w) >= WINDOW &&
           AV_CEIL_RSHIFT(shape.height, format->log2_chroma_h) >= WINDOW &&
           av_pix_fmt_count_planes(shape.format) == format->nb_components;
}

static inline int32_t sample(const uint8_t *row, size_t x, bool deep)
{
    return deep ? ((const uint16_t *)(const void *)row)[x] & ((1 << MAX_DEPTH) - 1) : row[x];
}

static inline __attribute__((always_inline)) void
sum_columns(const struct planes *planes, ptrdiff_t top, bool deep, struct sums columns)
{
    const ptrdiff_t stride_a = planes->stride_a;
    const ptrdiff_t stride_b = planes->stride_b;
    const uint8_t *band_a = planes->a + top * stride_a;
    const uint8_t *band_b = planes->b + top * stride_b;
    const size_t width = planes->width;
#pragma omp simd
    for (size_t x = 0; x < width; x++) {
        int32_t sum_a = 0, sum_b = 0, squares = 0, products = 0;
        for (ptrdiff_t y = 0; y < BLOCK; y++) {
            const int32_t p = sample(band_a + y * stride_a, x, deep);
            const int32_t q = sample(band_b + y * stride_b, x, deep);
            sum_a += p;
            sum_b += q;
            squares += p * p + q * q;
            products += p * q;
        }
        columns.a[x] = sum_a;
        columns.b[x] = sum_b;
        columns.squares[x] = squares;
        columns.products[x] = products;
    }
}

static void sum_blocks(const int32_t *restrict columns, size_t count, int32_t *restrict blocks)
{
    for (size_t i = 0; i < count; i++) {
        const int32_t *block = columns + i * BLOCK;
        blocks[i] = block[0] + block[1] + block[2] + block[3];
    }
}

static inline double window_sum(const int32_t *upper, const int32_t *lower, size_t x)
{
    return upper[x] + upper[x + 1] + lower[x] + lower[x + 1];
}

static double sum_window_scores(struct sums upper, struct sums lower, size_t count, double white)
{
    const double c1 = 0.01 * 0.01 * white * white * WINDOW_PIXELS;
    const double c2 = 0.03 * 0.03 * white * white * WINDOW_PIXELS * (WINDOW_PIXELS - 1);
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (size_t x = 0; x < count; x++) {
        const double a = window_sum(upper.a, lower.a, x);
        const double b = window_sum(upper.b, lower.b, x);
        const double variances =
            window_sum(upper.squares, lower.squares, x) * WINDOW_PIXELS - a * a - b * b;
        const double covariance =
            window_sum(upper.products, lower.products, x) * WINDOW_PIXELS - a * b;
        total +=
            (2 * a * b + c1) * (2 * covariance + c2) / ((a * a + b * b + c1) * (variances + c2));
    }
    return total;
}

static struct sums sums_at(int32_t *memory, size_t width)
{
    return (struct sums){memory, memory + width, memory + 2 * width, memory + 3 * width};
}

static double plane_ssim(const struct planes *planes, double *squared_error)
{
    const int depth = planes->depth;
    const double white = (1 << depth) - 1;
    const size_t width = planes->width;
    const size_t across = width / BLOCK;
    const size_t down = planes->height / BLOCK;
    int32_t *memory = xcalloc(4 * (width + 2 * across), sizeof *memory);
    const struct sums columns = sums_at(memory, width);
    const struct sums bands[2] = {sums_at(memory + 4 * width, across),
                                  sums_at(memory + 4 * (width + across), across)};
    double scores = 0;
    int64_t squared_errors = 0;
    for (size_t y = 0; y < down; y++) {
        if (depth > 8) {
            sum_columns(planes, (ptrdiff_t)y * BLOCK, true, columns);
        } else {
            sum_columns(planes, (ptrdiff_t)y * BLOCK, false, columns);
        }
        const struct sums band = bands[y % 2];
        sum_blocks(columns.a, across, band.a);
        sum_blocks(columns.b, across, band.b);
        sum_blocks(columns.squares, across, band.squares);
        sum_blocks(columns.products, across, band.products);
        for (size_t x = 0; x < across; x++) {
            squared_errors += band.squares[x] - 2 * band.products[x];
        }
        if (y > 0) {
            scores += sum_window_scores(bands[0], bands[1], across - 1, white);
        }
    }
    free(memory);
    *squared_error =
        (double)squared_errors / (double)(across * down * BLOCK * BLOCK) / (white * white);
    return scores / (double)((across - 1) * (down - 1));
}

struct likeness frame_ssim(const AVFrame *a, const AVFrame *b)
{
    const AVPixFmtDescriptor *format = av_pix_fmt_desc_get(a->format);
    struct likeness likeness = {.ssim = {1, 1, 1}};
    for (int i = 0; i < FFMIN(format->nb_components, PLANE_COUNT); i++) {
        const struct planes planes = {
            .a = a->data[i],
            .b = b->data[i],
            .stride_a = a->linesize[i],
            .stride_b = b->linesize[i],
            .width = (size_t)(i > 0 ? AV_CEIL_RSHIFT(a->width, format->log2_chroma_w) : a->width),
            .height =
                (size_t)(i > 0 ? AV_CEIL_RSHIFT(a->height, format->log2_chroma_h) : a->height),
            .depth = format->comp[0].depth,
        };
        double chroma_error;
        likeness.ssim[i] = plane_ssim(&planes, i == 0 ? &likeness.squared_error : &chroma_error);
    }
    return likeness;
}

bool frames_are_identical(const AVFrame *a, const AVFrame *b)
{
    const int chroma_shift = av_pix_fmt_desc_get(a->format)->log2_chroma_h;
    for (int plane = 0; plane < av_pix_fmt_count_planes(a->format); plane++) {
        const size_t row_bytes = (size_t)av_image_get_linesize(a->format, a->width, plane);
        const int height = plane == 0 ? a->height : AV_CEIL_RSHIFT(a->height, chroma_shift);
        for (ptrdiff_t y = 0; y < height; y++) {
            if (memcmp(a->data[plane] + y * a->linesize[plane],
                       b->data[plane] + y * b->linesize[plane], row_bytes) != 0) {
                return false;
            }
        }
    }
    return true;
}
