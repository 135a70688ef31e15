#include "codecs/video/iso_splice.h"

#include "base/alloc.h"
#include "codecs/video/boxes.h"
#include "codecs/video/offset_map.h"
#include "codecs/video/sample_entry.h"
#include "codecs/video/sample_table.h"

#include <stdlib.h>

enum {
    ENTRIES_OFFSET = 8, /* in a table, after the version and the count */
    /* Counted back from the end of a track's header. */
    HEIGHT_FROM_END = 4,
    WIDTH_FROM_END = 8,
    SHIFT_Y_FROM_END = 16,
    SHIFT_X_FROM_END = 20,
};

/* A run of the base's video. The donor's frames of the same time take its place, so the tracks stay
 * interleaved as they were. */
struct chunk {
    size_t offset;
    size_t size;
    uint64_t time;
    size_t first_frame;
    size_t frame_count;
    size_t new_offset;
};

struct splice {
    const struct iso_sources *sources;
    struct box track;
    struct box donor_track;
    struct sample_table frames;
    struct chunk *chunks;
    size_t chunk_count;
    size_t chunks_written;
    struct offset_map offsets;
    struct buffer *out;
    bool knows_offsets; /* the first pass only finds them, and copies no media */
    bool is_damaged;
};

static struct span tables_of(struct box track)
{
    return box_find(track.body, "mdia/minf/stbl").body;
}

/* The field after the two dates in the header of a movie or of a track's media. */
static uint64_t timescale_of(struct box header)
{
    return box_number(header.body, BOX_VERSION_BYTES + 2 * box_time_bytes(header), 4);
}

static void list_chunks(struct splice *splice, const struct sample_table *old)
{
    splice->chunks = xcalloc(old->count, sizeof *splice->chunks);
    for (size_t i = 0; i < old->count; i++) {
        const struct stored_sample *sample = &old->samples[i];
        if (sample->starts_chunk) {
            splice->chunks[splice->chunk_count++] =
                (struct chunk){.offset = sample->offset, .time = sample->time};
        }
        splice->chunks[splice->chunk_count - 1].size += sample->size;
    }
    size_t next = 0;
    for (size_t i = 0; i < splice->chunk_count; i++) {
        const uint64_t end = i + 1 < splice->chunk_count ? splice->chunks[i + 1].time : UINT64_MAX;
        splice->chunks[i].first_frame = next;
        while (next < splice->frames.count && splice->frames.samples[next].time < end) {
            next++;
        }
        splice->chunks[i].frame_count = next - splice->chunks[i].first_frame;
    }
}

static void write_description(const struct splice *splice)
{
    const struct iso_sources *sources = splice->sources;
    const struct sample_entry original = sample_entry_of(boxes_video_track(sources->original));
    const struct sample_entry encoded = sample_entry_of(splice->donor_track);
    const size_t start = box_begin_new(splice->out, "stsd");
    box_put(splice->out, 1, ENTRIES_OFFSET);
    if (sources->reencoded) {
        sample_entry_merge(&original, &encoded, sources->recoloured, splice->out);
    } else {
        box_copy(splice->out, original.box);
    }
    box_end(splice->out, start);
}

static void write_chunk_tables(const struct splice *splice)
{
    struct buffer *out = splice->out;
    size_t start = box_begin_new(out, "stsc");
    box_put(out, 0, ENTRIES_OFFSET);
    size_t chunks = 0;
    size_t runs = 0;
    for (size_t i = 0, run_frames = 0; i < splice->chunk_count; i++) {
        const size_t frames = splice->chunks[i].frame_count;
        chunks += frames > 0;
        if (frames > 0 && frames != run_frames) {
            box_put(out, chunks, 4);
            box_put(out, frames, 4);
            box_put(out, 1, 4);
            run_frames = frames;
            runs++;
        }
    }
    box_patch(out, start + BOX_HEADER_BYTES, runs, ENTRIES_OFFSET);
    box_end(out, start);

    start = box_begin_new(out, "stco");
    box_put(out, chunks, ENTRIES_OFFSET);
    for (size_t i = 0; i < splice->chunk_count; i++) {
        if (splice->chunks[i].frame_count > 0) {
            box_put(out, splice->chunks[i].new_offset, 4);
        }
    }
    box_end(out, start);
}

static void write_tables(const struct splice *splice)
{
    const size_t start = box_begin_new(splice->out, "stbl");
    write_description(splice);
    struct span rest = tables_of(splice->donor_track);
    for (struct box box; box_next(&rest, &box);) {
        if (!box_is(box, "stsd stsc stco co64")) {
            box_copy(splice->out, box);
        }
    }
    write_chunk_tables(splice);
    box_end(splice->out, start);
}

/* The donor's, with their lengths in the base's unit. */
static void write_edits(const struct splice *splice)
{
    const struct box edits = box_find(splice->donor_track.body, "edts/elst");
    const uint64_t from = timescale_of(box_find(splice->sources->donor, "moov/mvhd"));
    const uint64_t to = timescale_of(box_find(splice->sources->base, "moov/mvhd"));
    if (edits.whole.size == 0 || from == 0) {
        return;
    }
    const size_t start = box_begin_new(splice->out, "edts");
    const size_t body = box_copy(splice->out, edits);
    const size_t width = box_time_bytes(edits);
    for (size_t at = ENTRIES_OFFSET; at < edits.body.size; at += 2 * width + 4) {
        const bool is_pause = box_number(edits.body, at + width, 1) == 0xff;
        const uint64_t rounding = is_pause ? from / 2 : from - 1;
        box_patch(splice->out, body + at,
                  (box_number(edits.body, at, width) * to + rounding) / from, width);
    }
    box_end(splice->out, start);
}

static bool is_resized(const struct splice *splice)
{
    const struct sample_entry before = sample_entry_of(splice->track);
    const struct sample_entry after = sample_entry_of(splice->donor_track);
    return splice->sources->reencoded &&
           (before.width != after.width || before.height != after.height);
}

/* A rotation comes with a shift by the width or the height, which must follow the size too. */
static void write_track_header(const struct splice *splice, struct box header)
{
    static const size_t lengths[] = {WIDTH_FROM_END, HEIGHT_FROM_END, SHIFT_X_FROM_END,
                                     SHIFT_Y_FROM_END};
    const struct sample_entry before = sample_entry_of(splice->track);
    const struct sample_entry after = sample_entry_of(splice->donor_track);
    const size_t size = header.body.size;
    box_copy(splice->out, header);
    if (!is_resized(splice) || before.width == 0 || before.height == 0 || size < SHIFT_X_FROM_END) {
        return;
    }
    const uint64_t height = box_number(header.body, size - HEIGHT_FROM_END, 4);
    for (size_t i = 0; i < ARRAY_LENGTH(lengths); i++) {
        const uint64_t length = box_number(header.body, size - lengths[i], 4);
        if (length <= INT32_MAX) {
            box_patch(splice->out, splice->out->size - lengths[i],
                      length == height ? length * after.height / before.height
                                       : length * after.width / before.width,
                      4);
        }
    }
}

static void write_media_header(const struct splice *splice, struct box header)
{
    const struct box donor = box_find(splice->donor_track.body, "mdia/mdhd");
    const size_t donor_width = box_time_bytes(donor);
    const size_t width = box_time_bytes(header);
    const size_t timescale_at = box_copy(splice->out, header) + BOX_VERSION_BYTES + 2 * width;
    box_patch(splice->out, timescale_at, timescale_of(donor), 4);
    box_patch(splice->out, timescale_at + 4,
              box_number(donor.body, BOX_VERSION_BYTES + 2 * donor_width + 4, donor_width), width);
}

static void write_video_box(const struct splice *splice, struct box box)
{
    if (box_is(box, "tkhd")) {
        write_track_header(splice, box);
        write_edits(splice);
    } else if (box_is(box, "mdhd")) {
        write_media_header(splice, box);
    } else if (box_is(box, "stbl")) {
        write_tables(splice);
    } else if (!box_is(box, is_resized(splice) ? "edts tapt" : "edts")) {
        box_copy(splice->out, box);
    }
}

static void write_other_box(const struct splice *splice, struct box box)
{
    const size_t body = box_copy(splice->out, box);
    const size_t width = box_is(box, "co64") ? 8 : 4;
    for (size_t at = ENTRIES_OFFSET; box_is(box, "stco co64") && at < box.body.size; at += width) {
        box_patch(splice->out, body + at,
                  offset_map_find(&splice->offsets, box_number(box.body, at, width)), width);
    }
}

/* NOLINTNEXTLINE(misc-no-recursion): it goes no deeper than `path`. */
static void write_index(struct splice *splice, struct box box, size_t depth, bool in_video)
{
    static const char *const path[] = {"moov", "trak", "mdia", "minf", "stbl"};
    in_video |= box.whole.data == splice->track.whole.data;
    if (depth == ARRAY_LENGTH(path) - in_video || !box_is(box, path[depth])) {
        (in_video ? write_video_box : write_other_box)(splice, box);
        return;
    }
    const size_t start = box_begin(splice->out, box);
    struct span rest = box.body;
    for (struct box child; box_next(&rest, &child);) {
        write_index(splice, child, depth + 1, in_video);
    }
    splice->is_damaged |= rest.size >= BOX_HEADER_BYTES;
    box_end(splice->out, start);
}

static void append_media(struct splice *splice, const uint8_t *bytes, size_t size)
{
    uint8_t *end = buffer_reserve(splice->out, size);
    if (splice->knows_offsets) {
        memcpy(end, bytes, size);
    }
    buffer_commit(splice->out, size);
}

static void copy_media(struct splice *splice, size_t from, size_t to)
{
    offset_map_note(&splice->offsets, from, splice->out->size);
    append_media(splice, splice->sources->base.data + from, to - from);
}

static void write_media(struct splice *splice, struct box box)
{
    const size_t start = box_begin(splice->out, box);
    size_t at = (size_t)(box.body.data - splice->sources->base.data);
    const size_t end = at + box.body.size;
    for (; splice->chunks_written < splice->chunk_count; splice->chunks_written++) {
        struct chunk *chunk = &splice->chunks[splice->chunks_written];
        if (chunk->offset < at || chunk->offset + chunk->size > end) {
            break;
        }
        copy_media(splice, at, chunk->offset);
        chunk->new_offset = splice->out->size;
        for (size_t i = 0; i < chunk->frame_count; i++) {
            const struct stored_sample *frame = &splice->frames.samples[chunk->first_frame + i];
            append_media(splice, splice->sources->donor.data + frame->offset, frame->size);
        }
        at = chunk->offset + chunk->size;
    }
    copy_media(splice, at, end);
    box_end(splice->out, start);
}

static void write_file(struct splice *splice)
{
    struct span rest = splice->sources->base;
    buffer_truncate(splice->out, 0);
    splice->chunks_written = 0;
    box_copy(splice->out, box_find(rest, "ftyp"));
    write_index(splice, box_find(rest, "moov"), 0, false);
    boxes_append_mark(splice->out);
    for (struct box box; box_next(&rest, &box);) {
        if (box_is(box, "mdat")) {
            write_media(splice, box);
        } else if (!box_is(box, "ftyp moov free skip wide")) {
            box_copy(splice->out, box);
        }
    }
    offset_map_settle(&splice->offsets);
}

/* Items, such as a cover picture, are found by offsets that we do not move. */
static bool has_items(struct span file)
{
    return box_find(span_after(box_find(file, "meta").body, BOX_VERSION_BYTES), "iloc").whole.size >
           0;
}

enum codec_status iso_splice(const struct iso_sources *sources, struct buffer *out,
                             struct codec_error *error)
{
    struct splice splice = {.sources = sources,
                            .track = boxes_video_track(sources->base),
                            .donor_track = boxes_video_track(sources->donor),
                            .out = out};
    struct sample_table old = {0};
    bool is_done =
        sample_entry_of(boxes_video_track(sources->original)).box.whole.size > 0 &&
        sample_entry_of(splice.donor_track).box.whole.size > 0 && !has_items(sources->base) &&
        sample_table_read(&old, tables_of(splice.track), sources->base.size) &&
        sample_table_read(&splice.frames, tables_of(splice.donor_track), sources->donor.size);
    if (is_done) {
        list_chunks(&splice, &old);
        buffer_reserve(out, sources->base.size);
        write_file(&splice);
        splice.knows_offsets = true;
        write_file(&splice);
        is_done = !splice.is_damaged && splice.chunks_written == splice.chunk_count &&
                  out->size <= UINT32_MAX;
    }
    free(old.samples);
    free(splice.frames.samples);
    free(splice.chunks);
    offset_map_free(&splice.offsets);
    return is_done ? CODEC_OK
                   : codec_stop(error, CODEC_DECLINED, "has an index that we cannot rewrite");
}
