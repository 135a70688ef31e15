#include "codecs/video/sample_table.h"

#include "base/alloc.h"

enum {
    ENTRIES_OFFSET = 8, /* after the version and the count */
    CHUNK_RUN_BYTES = 12,
    TIME_RUN_BYTES = 8,
    /* Samples of one size take no room in the table. This is 38 hours at 60 frames a second. */
    MOST_SAMPLES = 1 << 23,
};

static uint64_t entry_count(struct span table)
{
    return box_number(table, BOX_VERSION_BYTES, 4);
}

static bool read_sizes(struct sample_table *table, struct span sizes)
{
    const size_t common_size = box_number(sizes, BOX_VERSION_BYTES, 4);
    const size_t count = box_number(sizes, 8, 4);
    if (count == 0 || count > MOST_SAMPLES || (common_size == 0 && 12 + 4 * count > sizes.size)) {
        return false;
    }
    *table = (struct sample_table){xcalloc(count, sizeof *table->samples), count};
    for (size_t i = 0; i < count; i++) {
        table->samples[i].size = common_size > 0 ? common_size : box_number(sizes, 12 + 4 * i, 4);
    }
    return true;
}

static void read_times(struct sample_table *table, struct span runs)
{
    size_t next = 0;
    uint64_t time = 0;
    for (size_t at = ENTRIES_OFFSET; at < runs.size; at += TIME_RUN_BYTES) {
        for (uint64_t left = box_number(runs, at, 4); left > 0 && next < table->count; left--) {
            table->samples[next++].time = time;
            time += box_number(runs, at + 4, 4);
        }
    }
}

static bool read_offsets(struct sample_table *table, struct span boxes, size_t file_bytes)
{
    const struct span runs = box_find(boxes, "stsc").body;
    const struct span wide = box_find(boxes, "co64").body;
    const struct span offsets = wide.size > 0 ? wide : box_find(boxes, "stco").body;
    const size_t width = wide.size > 0 ? 8 : 4;
    size_t next = 0;
    size_t run = 0;
    uint64_t end = 0;
    for (size_t chunk = 0; chunk < entry_count(offsets) && next < table->count; chunk++) {
        /* Chunks are numbered from 1. */
        if (run + 1 < entry_count(runs) &&
            box_number(runs, ENTRIES_OFFSET + (run + 1) * CHUNK_RUN_BYTES, 4) <= chunk + 1) {
            run++;
        }
        uint64_t left = box_number(runs, ENTRIES_OFFSET + run * CHUNK_RUN_BYTES + 4, 4);
        const uint64_t offset = box_number(offsets, ENTRIES_OFFSET + chunk * width, width);
        if (left == 0 || offset < end || offset == 0 || offset > file_bytes) {
            return false;
        }
        table->samples[next].starts_chunk = true;
        for (end = offset; left > 0 && next < table->count; left--) {
            table->samples[next].offset = (size_t)end;
            end += table->samples[next++].size;
        }
    }
    return next == table->count && end <= file_bytes;
}

bool sample_table_read(struct sample_table *table, struct span boxes, size_t file_bytes)
{
    *table = (struct sample_table){0};
    if (!read_sizes(table, box_find(boxes, "stsz").body)) {
        return false;
    }
    read_times(table, box_find(boxes, "stts").body);
    return read_offsets(table, boxes, file_bytes);
}
