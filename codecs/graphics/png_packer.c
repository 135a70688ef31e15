#include "codecs/graphics/png_packer.h"

#include "base/alloc.h"
#include "codecs/graphics/png_metadata.h"
#include "codecs/graphics/png_pixels.h"

#include <libdeflate.h>
#include <png.h>
#include <string.h>

enum {
    /* Beside PNG's own five: for each row, the one that leaves the smallest numbers. */
    FILTER_ADAPTIVE = PNG_FILTER_VALUE_LAST,
    TRIAL_LEVEL = 4,
    /* From 10 up the search is for the best parse, which is several times slower. */
    THOROUGH_LEVEL = 10,
    QUICK_LEVEL = 8,
    MAX_THOROUGH_BYTES = 12 << 20,
};

static int paeth(int left, int above, int corner)
{
    const int from_left = abs(above - corner);
    const int from_above = abs(left - corner);
    const int from_corner = abs(left + above - 2 * corner);
    return from_left <= from_above && from_left <= from_corner ? left
           : from_above <= from_corner                         ? above
                                                               : corner;
}

static inline int predict(unsigned filter, int left, int above, int corner)
{
    return filter == PNG_FILTER_VALUE_SUB     ? left
           : filter == PNG_FILTER_VALUE_UP    ? above
           : filter == PNG_FILTER_VALUE_AVG   ? (left + above) / 2
           : filter == PNG_FILTER_VALUE_PAETH ? paeth(left, above, corner)
                                              : 0;
}

/* Returns the sum of the magnitudes that are left. */
static size_t filter_row(const struct png_rows *rows, const uint8_t *restrict row,
                         const uint8_t *restrict above, unsigned filter, uint8_t *restrict out)
{
    const size_t back = rows->pixel_bytes;
    const size_t count = rows->row_bytes;
    *out++ = (uint8_t)filter;
    for (size_t i = 0; i < back; i++)
        out[i] = (uint8_t)(row[i] - predict(filter, 0, above[i], 0));
    for (size_t i = back; i < count; i++)
        out[i] = (uint8_t)(row[i] - predict(filter, row[i - back], above[i], above[i - back]));
    size_t sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += (size_t)abs((int8_t)out[i]);
    return sum;
}

static void filter_rows(const struct png_rows *rows, unsigned filter, struct buffer *out)
{
    uint8_t *zeros = xcalloc(rows->row_bytes, 1);
    buffer_truncate(out, 0);
    buffer_reserve(out, rows->height * (rows->row_bytes + 1));
    for (size_t y = 0; y < rows->height; y++) {
        const uint8_t *row = rows->bytes + y * rows->row_bytes;
        const uint8_t *above = y > 0 ? row - rows->row_bytes : zeros;
        uint8_t *filtered = buffer_reserve(out, rows->row_bytes + 1);
        unsigned best = filter;
        size_t least = SIZE_MAX;
        for (unsigned tried = 0; filter == FILTER_ADAPTIVE && tried < FILTER_ADAPTIVE; tried++) {
            const size_t sum = filter_row(rows, row, above, tried, filtered);
            best = sum < least ? tried : best;
            least = sum < least ? sum : least;
        }
        filter_row(rows, row, above, best, filtered);
        buffer_commit(out, rows->row_bytes + 1);
    }
    free(zeros);
}

/* Leaves `out` empty if memory runs out. */
static void compress_at(int level, const struct buffer *plain, struct buffer *out)
{
    struct libdeflate_compressor *compressor = libdeflate_alloc_compressor(level);
    buffer_truncate(out, 0);
    if (!compressor)
        return;
    const size_t room = libdeflate_zlib_compress_bound(compressor, plain->size);
    buffer_commit(out, libdeflate_zlib_compress(compressor, plain->data, plain->size,
                                                buffer_reserve(out, room), room));
    libdeflate_free_compressor(compressor);
}

/* Flat colours and palettes often do best with no filter, which no sum shows. */
static unsigned choose_filter(const struct png_rows *rows)
{
    struct buffer filtered = {0};
    struct buffer packed = {0};
    filter_rows(rows, PNG_FILTER_VALUE_NONE, &filtered);
    compress_at(TRIAL_LEVEL, &filtered, &packed);
    const size_t unfiltered_bytes = packed.size;
    filter_rows(rows, FILTER_ADAPTIVE, &filtered);
    compress_at(TRIAL_LEVEL, &filtered, &packed);
    const unsigned filter =
        packed.size < unfiltered_bytes ? FILTER_ADAPTIVE : PNG_FILTER_VALUE_NONE;
    buffer_free(&filtered);
    buffer_free(&packed);
    return filter;
}

static enum codec_status append_pixels(const struct png_rows *rows, unsigned filter,
                                       struct buffer *out, struct codec_error *error)
{
    struct buffer filtered = {0};
    struct buffer packed = {0};
    filter_rows(rows, filter, &filtered);
    compress_at(filtered.size <= MAX_THOROUGH_BYTES ? THOROUGH_LEVEL : QUICK_LEVEL, &filtered,
                &packed);
    png_chunks_append(out, "IDAT", buffer_span(&packed));
    const bool made = packed.size > 0;
    buffer_free(&filtered);
    buffer_free(&packed);
    return made ? CODEC_OK : codec_stop(error, CODEC_FAILED, "needs more memory than is available");
}

static struct span header_of(struct span file)
{
    struct png_chunk chunk = {0};
    png_chunks_next(file, &chunk);
    return chunk.data;
}

/* Apple's iDOT chunk holds offsets into the old pixels. */
static enum codec_status replace_pixels(struct span file, const struct png_rows *rows, bool rounded,
                                        struct buffer *out, struct codec_error *error)
{
    uint8_t header[PNG_HEADER_BYTES];
    memcpy(header, header_of(file).data, sizeof header);
    header[PNG_INTERLACE_OFFSET] = PNG_INTERLACE_NONE;
    png_chunks_start(out);
    png_chunks_append(out, "IHDR", (struct span){header, sizeof header});
    if (rounded)
        png_chunks_append(out, PNG_RECODED_CHUNK, (struct span){0});
    enum codec_status status = CODEC_OK;
    bool has_pixels = false;
    for (struct png_chunk chunk = {0};
         status == CODEC_OK && png_chunks_next(file, &chunk) && !png_chunk_is(&chunk, "IEND");) {
        if (png_chunk_is(&chunk, "IDAT") && !has_pixels)
            status = append_pixels(rows, rounded ? PNG_FILTER_VALUE_AVG : choose_filter(rows), out,
                                   error);
        else if (!png_chunk_is_among(&chunk, "IHDR IDAT iDOT"))
            buffer_append(out, chunk.whole.data, chunk.whole.size);
        has_pixels |= png_chunk_is(&chunk, "IDAT");
    }
    png_chunks_append(out, "IEND", (struct span){0});
    return status;
}

enum codec_status png_repack(struct span file, struct buffer *out, struct codec_error *error)
{
    struct png_rows rows = {0};
    enum codec_status status = png_pixels_decode_rows(file, &rows, error);
    if (status == CODEC_OK)
        status = replace_pixels(file, &rows, false, out, error);
    free(rows.bytes);
    return status;
}

bool png_can_round(struct span file)
{
    for (struct png_chunk chunk = {0}; png_chunks_next(file, &chunk);)
        if (png_chunk_is(&chunk, "tRNS"))
            return false;
    const struct span header = header_of(file);
    return header.data[PNG_DEPTH_OFFSET] == 8 &&
           !(header.data[PNG_TYPE_OFFSET] & PNG_COLOR_MASK_PALETTE);
}

static struct png_rows rows_of(const struct raster *raster, unsigned type)
{
    const size_t colours = type & PNG_COLOR_MASK_COLOR ? RASTER_ALPHA : 1;
    const size_t pixel_bytes = colours + (type & PNG_COLOR_MASK_ALPHA ? 1 : 0);
    const size_t count = raster_pixel_count(raster);
    uint8_t *bytes = xmalloc(count * pixel_bytes);
    for (size_t i = 0; i < count; i++)
        for (size_t c = 0; c < pixel_bytes; c++)
            bytes[i * pixel_bytes + c] =
                raster->pixels[i * RASTER_CHANNELS + (c < colours ? c : RASTER_ALPHA)];
    return (struct png_rows){bytes, raster->width * pixel_bytes, raster->height, pixel_bytes};
}

enum codec_status png_pack_rounded(struct span file, const struct raster *rounded,
                                   struct buffer *out, struct codec_error *error)
{
    struct png_rows rows = rows_of(rounded, header_of(file).data[PNG_TYPE_OFFSET]);
    const enum codec_status status = replace_pixels(file, &rows, true, out, error);
    free(rows.bytes);
    return status;
}

/* Flat ground stays as it is, since a step would show as a tint or a pattern. */
static void round_row(uint8_t *row, const uint8_t *above, size_t width, int step)
{
    uint8_t previous[RASTER_CHANNELS] = {0};
    for (size_t at = 0; at < width * RASTER_CHANNELS; at += RASTER_CHANNELS) {
        const bool is_flat = memcmp(row + at, previous, RASTER_CHANNELS) == 0 &&
                             at + RASTER_CHANNELS < width * RASTER_CHANNELS &&
                             memcmp(row + at + RASTER_CHANNELS, previous, RASTER_CHANNELS) == 0;
        memcpy(previous, row + at, RASTER_CHANNELS);
        for (size_t i = at; !is_flat && i < at + RASTER_ALPHA; i++) {
            const int predicted =
                predict(PNG_FILTER_VALUE_AVG, at ? row[i - RASTER_CHANNELS] : 0, above[i], 0);
            const int difference = row[i] - predicted;
            const int distance = (abs(difference) + (step - 1) / 2) / step * step;
            const int value = difference < 0 ? predicted - distance : predicted + distance;
            if (value >= 0 && value <= UINT8_MAX)
                row[i] = (uint8_t)value;
        }
    }
}

void png_round(struct raster *raster, unsigned step)
{
    uint8_t *zeros = xcalloc(raster->width, RASTER_CHANNELS);
    for (size_t y = 0; y < raster->height; y++)
        round_row(raster_row(raster, y), y > 0 ? raster_row(raster, y - 1) : zeros, raster->width,
                  (int)step);
    free(zeros);
}

enum codec_status png_pack_raster(const struct raster *raster, const struct metadata *metadata,
                                  struct buffer *out, struct codec_error *error)
{
    uint8_t header[PNG_HEADER_BYTES] = {[PNG_DEPTH_OFFSET] = 8};
    png_save_uint_32(header, (png_uint_32)raster->width);
    png_save_uint_32(header + 4, (png_uint_32)raster->height);
    header[PNG_TYPE_OFFSET] =
        raster_is_opaque(raster) ? PNG_COLOR_TYPE_RGB : PNG_COLOR_TYPE_RGB_ALPHA;
    png_chunks_start(out);
    png_chunks_append(out, "IHDR", (struct span){header, sizeof header});
    png_metadata_write(metadata, out);
    struct png_rows rows = rows_of(raster, header[PNG_TYPE_OFFSET]);
    const enum codec_status status = append_pixels(&rows, FILTER_ADAPTIVE, out, error);
    png_chunks_append(out, "IEND", (struct span){0});
    free(rows.bytes);
    return status;
}
