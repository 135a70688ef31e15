#include "codecs/video/fragment.h"

#include "base/alloc.h"
#include "codecs/video/box.h"
#include "codecs/video/offset_map.h"

#include <stdlib.h>

/* ISO/IEC 14496-12, 8.8.7 and 8.8.8. */
enum {
    HEADER_HAS_BASE = 0x1,
    HEADER_HAS_DESCRIPTION = 0x2,
    HEADER_HAS_DURATION = 0x8,
    HEADER_HAS_SIZE = 0x10,
    HEADER_HAS_FLAGS = 0x20,
    HEADER_COUNTS_FROM_FRAGMENT = 0x20000,
    RUN_HAS_OFFSET = 0x1,
    RUN_HAS_FIRST_FLAGS = 0x4,
    RUN_HAS_DURATIONS = 0x100,
    RUN_HAS_SIZES = 0x200,
    RUN_HAS_FLAGS = 0x400,
    RUN_HAS_SHIFTS = 0x800,
    RUN_DATA_OFFSET = 8,
    INDEX_ENTRY_BYTES = 12,
    MOST_SAMPLES = 1 << 16,
};

static const uint64_t latest_time = UINT64_C(1) << 62;

static uint32_t flags_of(struct box box)
{
    return span_big_endian(box.body, 1, 3);
}

static uint32_t first_field(struct box box)
{
    return span_big_endian(box.body, BOX_VERSION_BYTES, 4);
}

static size_t offset_of(const struct fragment *fragment, struct span part)
{
    return (size_t)(part.data - fragment->bytes.data);
}

static bool is_ours(const struct fragment *fragment, struct box track)
{
    return first_field(box_find(track.body, "tfhd")) == fragment->track_id;
}

/* Reads a field that is there only if `is_present`. */
static uint32_t take_field(struct span *rest, bool is_present, uint32_t otherwise)
{
    const uint32_t value = is_present ? span_big_endian(*rest, 0, 4) : otherwise;
    *rest = span_after(*rest, is_present ? 4 : 0);
    return value;
}

static struct fragment_sample track_defaults(struct span init, uint32_t track_id)
{
    struct span rest = box_find(init, "moov/mvex").body;
    for (struct box box; box_next(&rest, &box);) {
        if (box_is(box, "trex") && first_field(box) == track_id) {
            return (struct fragment_sample){.duration = span_big_endian(box.body, 12, 4),
                                            .size = span_big_endian(box.body, 16, 4),
                                            .flags = span_big_endian(box.body, 20, 4)};
        }
    }
    return (struct fragment_sample){0};
}

static void apply_header(struct box header, struct fragment_sample *defaults)
{
    const uint32_t flags = flags_of(header);
    struct span rest = span_after(header.body, BOX_VERSION_BYTES + 4);
    (void)take_field(&rest, flags & HEADER_HAS_DESCRIPTION, 0);
    defaults->duration = take_field(&rest, flags & HEADER_HAS_DURATION, defaults->duration);
    defaults->size = take_field(&rest, flags & HEADER_HAS_SIZE, defaults->size);
    defaults->flags = take_field(&rest, flags & HEADER_HAS_FLAGS, defaults->flags);
}

/* False unless it follows the last one, in the file and in time. */
static bool add_sample(struct fragment *fragment, struct fragment_sample sample)
{
    const size_t count = fragment->count;
    if (count == MOST_SAMPLES || sample.size == 0 || sample.duration == 0 ||
        sample.offset + sample.size > fragment->bytes.size) {
        return false;
    }
    if ((count & (count - 1)) == 0) {
        fragment->samples = xreallocarray(fragment->samples, 2 * count + 1, sizeof sample);
    }
    const struct fragment_sample *last = &fragment->samples[count > 0 ? count - 1 : 0];
    if (count > 0 && (sample.offset < last->offset + last->size || sample.time <= last->time)) {
        return false;
    }
    fragment->samples[fragment->count++] = sample;
    return true;
}

/* `next` has the defaults, and the time, which it moves on. */
static bool read_run(struct fragment *fragment, struct box run, size_t base,
                     struct fragment_sample *next)
{
    const uint32_t flags = flags_of(run);
    struct span rest = span_after(run.body, RUN_DATA_OFFSET);
    size_t offset = base + take_field(&rest, true, 0);
    uint32_t usual_flags = take_field(&rest, flags & RUN_HAS_FIRST_FLAGS, next->flags);
    for (uint32_t left = first_field(run); left > 0; left--) {
        struct fragment_sample sample = {.offset = offset, .time = next->time};
        sample.duration = take_field(&rest, flags & RUN_HAS_DURATIONS, next->duration);
        sample.size = take_field(&rest, flags & RUN_HAS_SIZES, next->size);
        sample.flags = take_field(&rest, flags & RUN_HAS_FLAGS, usual_flags);
        sample.shown = sample.time + (int32_t)take_field(&rest, flags & RUN_HAS_SHIFTS, 0);
        if (!add_sample(fragment, sample)) {
            return false;
        }
        usual_flags = next->flags;
        offset += sample.size;
        next->time += sample.duration;
    }
    return true;
}

/* Every track's samples must be found from the start of their fragment, so that they can move. */
static bool read_track(struct fragment *fragment, struct box track, size_t base, bool is_first,
                       struct fragment_sample *defaults)
{
    const struct box header = box_find(track.body, "tfhd");
    const bool reads = is_ours(fragment, track);
    struct fragment_sample next = *defaults;
    apply_header(header, &next);
    bool is_sound = !(flags_of(header) & HEADER_HAS_BASE) &&
                    (is_first || (flags_of(header) & HEADER_COUNTS_FROM_FRAGMENT));
    struct span rest = track.body;
    for (struct box box; is_sound && box_next(&rest, &box);) {
        if (box_is(box, "trun")) {
            is_sound = (flags_of(box) & RUN_HAS_OFFSET) &&
                       (!reads || read_run(fragment, box, base, &next));
        } else if (box_is(box, "tfdt")) {
            const uint64_t time = box_number(box.body, BOX_VERSION_BYTES, box_time_bytes(box));
            is_sound = time < latest_time;
            next.time = (int64_t)(time % latest_time);
        } else {
            /* Other boxes say something of each sample, or hold offsets. */
            is_sound = reads ? box_is(box, "tfhd") : !box_is(box, "saio");
        }
    }
    defaults->time = reads ? next.time : defaults->time;
    return is_sound && rest.size == 0;
}

enum codec_status fragment_read(struct fragment *fragment, struct span init, struct span bytes,
                                uint32_t track_id, struct codec_error *error)
{
    *fragment = (struct fragment){.bytes = bytes, .track_id = track_id};
    struct fragment_sample defaults = track_defaults(init, track_id);
    bool is_sound = true;
    struct span rest = bytes;
    for (struct box box; is_sound && box_next(&rest, &box);) {
        is_sound = !box_is(box, "moov ssix mfra");
        struct span children = box_is(box, "moof") ? box.body : (struct span){0};
        size_t tracks = 0;
        for (struct box child; is_sound && box_next(&children, &child);) {
            is_sound = !box_is(child, "traf") ||
                       read_track(fragment, child, offset_of(fragment, box.whole), tracks++ == 0,
                                  &defaults);
        }
    }
    return is_sound && rest.size == 0 && fragment->count > 0
               ? CODEC_OK
               : codec_stop(error, CODEC_DECLINED, "is a fragment whose index we cannot rewrite");
}

void fragment_free(struct fragment *fragment)
{
    free(fragment->samples);
    *fragment = (struct fragment){0};
}

static int by_value(const void *a, const void *b)
{
    const int64_t first = *(const int64_t *)a;
    const int64_t second = *(const int64_t *)b;
    return (first > second) - (first < second);
}

static int64_t least(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

/* Browsers take a sample's duration for its time on screen, and leave gaps or cut into the next
 * segment by it. So decoding is spaced like presentation, as far as that leaves it in time. */
static void space_evenly(struct fragment *fragment)
{
    struct fragment_sample *samples = fragment->samples;
    int64_t *shown = xcalloc(fragment->count, sizeof *shown);
    size_t kept = 0;
    int64_t least_shift = 0;
    for (size_t i = 0; i < fragment->count; i++) {
        shown[kept] = samples[i].shown;
        kept += !samples[i].is_dropped;
        least_shift = least(least_shift, samples[i].shown - samples[i].time);
    }
    qsort(shown, kept, sizeof *shown, by_value);
    const int64_t delay = shown[0] - samples[0].time;
    int64_t next = samples[fragment->count - 1].time + samples[fragment->count - 1].duration;
    for (size_t i = fragment->count; i-- > 0;) {
        struct fragment_sample *sample = &samples[i];
        if (!sample->is_dropped) {
            const int64_t latest = least(sample->shown - least_shift, next - 1);
            const int64_t wanted = least(shown[--kept] - delay, latest);
            sample->time = wanted > sample->time ? wanted : sample->time;
            sample->duration = (uint32_t)(next - sample->time);
            next = sample->time;
        }
    }
    free(shown);
}

struct writing {
    const struct fragment *fragment;
    struct offset_map offsets;
    struct buffer *out;
    size_t indexed; /* how many samples the boxes so far have listed, and held */
    size_t stored;
    size_t old_base; /* of the fragment that is being written */
    size_t new_base;
    bool is_spoilt;
};

/* The first sample that stays, of the next `count` to be listed; or NULL. */
static const struct fragment_sample *first_kept(const struct writing *writing, size_t count)
{
    for (size_t i = writing->indexed; i < writing->indexed + count; i++) {
        if (!writing->fragment->samples[i].is_dropped) {
            return &writing->fragment->samples[i];
        }
    }
    return NULL;
}

static void write_run(struct writing *writing, struct box run)
{
    struct buffer *out = writing->out;
    const struct fragment_sample *sample = first_kept(writing, first_field(run));
    writing->indexed += first_field(run);
    if (sample == NULL) {
        return;
    }
    const size_t start = box_begin(out, run);
    box_put(out,
            RUN_HAS_OFFSET | RUN_HAS_DURATIONS | RUN_HAS_SIZES | RUN_HAS_FLAGS | RUN_HAS_SHIFTS,
            BOX_VERSION_BYTES);
    box_put(out, 0, 4);
    box_put(out, offset_map_find(&writing->offsets, sample->offset) - writing->new_base, 4);
    size_t kept = 0;
    for (; sample < writing->fragment->samples + writing->indexed; sample++) {
        if (!sample->is_dropped) {
            box_put(out, sample->duration, 4);
            box_put(out, sample->size, 4);
            box_put(out, sample->flags, 4);
            box_put(out, (uint64_t)(sample->shown - sample->time), 4);
            /* Only version 1 has negative shifts. */
            out->data[start + BOX_HEADER_BYTES] |= sample->shown < sample->time;
            kept++;
        }
    }
    box_patch(out, start + BOX_HEADER_BYTES + BOX_VERSION_BYTES, kept, 4);
    box_end(out, start);
}

/* False, with nothing written, if none of its samples stays. */
static bool write_our_track(struct writing *writing, struct box track)
{
    size_t count = 0;
    struct box box;
    for (struct span rest = track.body; box_next(&rest, &box);) {
        count += box_is(box, "trun") ? first_field(box) : 0;
    }
    const struct fragment_sample *first = first_kept(writing, count);
    if (first == NULL) {
        writing->indexed += count;
        return false;
    }
    const size_t start = box_begin(writing->out, track);
    for (struct span rest = track.body; box_next(&rest, &box);) {
        if (box_is(box, "trun")) {
            write_run(writing, box);
            continue;
        }
        const size_t body = box_copy(writing->out, box);
        if (box_is(box, "tfdt")) {
            box_patch(writing->out, body + BOX_VERSION_BYTES, (uint64_t)first->time,
                      box_time_bytes(box));
        }
    }
    box_end(writing->out, start);
    return true;
}

static void write_other_track(struct writing *writing, struct box track)
{
    const size_t start = box_begin(writing->out, track);
    struct span rest = track.body;
    for (struct box box; box_next(&rest, &box);) {
        const size_t body = box_copy(writing->out, box);
        if (box_is(box, "trun")) {
            const size_t old = writing->old_base + span_big_endian(box.body, RUN_DATA_OFFSET, 4);
            box_patch(writing->out, body + RUN_DATA_OFFSET,
                      offset_map_find(&writing->offsets, old) - writing->new_base, 4);
        }
    }
    box_end(writing->out, start);
}

/* A low-latency segment has a fragment for each frame or few, and one with no sample goes. */
static void write_fragment(struct writing *writing, struct box fragment)
{
    writing->old_base = offset_of(writing->fragment, fragment.whole);
    writing->new_base = box_begin(writing->out, fragment);
    bool has_samples = false;
    struct span rest = fragment.body;
    for (struct box box; box_next(&rest, &box);) {
        if (!box_is(box, "traf")) {
            box_copy(writing->out, box);
        } else if (is_ours(writing->fragment, box)) {
            has_samples |= write_our_track(writing, box);
        } else {
            write_other_track(writing, box);
            has_samples = true;
        }
    }
    box_end(writing->out, writing->new_base);
    if (!has_samples) {
        buffer_truncate(writing->out, writing->new_base);
    }
}

static void copy_media(struct writing *writing, size_t from, size_t to)
{
    offset_map_note(&writing->offsets, from, writing->out->size);
    buffer_append(writing->out, writing->fragment->bytes.data + from, to - from);
}

static void write_media(struct writing *writing, struct box media)
{
    const struct fragment *fragment = writing->fragment;
    const size_t start = box_begin(writing->out, media);
    const size_t end = offset_of(fragment, media.whole) + media.whole.size;
    size_t at = end - media.body.size;
    for (; writing->stored < fragment->count; writing->stored++) {
        const struct fragment_sample *sample = &fragment->samples[writing->stored];
        if (sample->offset < at || sample->offset + sample->size > end) {
            break;
        }
        if (sample->is_dropped) {
            copy_media(writing, at, sample->offset);
            at = sample->offset + sample->size;
        }
    }
    if (at < end) {
        copy_media(writing, at, end);
    }
    box_end(writing->out, start);
    if (writing->out->size == start + BOX_HEADER_BYTES) {
        buffer_truncate(writing->out, start);
    }
}

/* It gives the sizes of the parts that follow it. */
static void write_segment_index(struct writing *writing, struct box index)
{
    const size_t body = box_copy(writing->out, index);
    const size_t width = box_time_bytes(index);
    const size_t first_at = BOX_VERSION_BYTES + 8 + width;
    uint64_t old = offset_of(writing->fragment, index.whole) + index.whole.size +
                   box_number(index.body, first_at, width);
    box_patch(writing->out, body + first_at,
              offset_map_find(&writing->offsets, old) - writing->out->size, width);
    for (size_t at = first_at + width + 4; at + INDEX_ENTRY_BYTES <= index.body.size;
         at += INDEX_ENTRY_BYTES) {
        const uint32_t entry = span_big_endian(index.body, at, 4);
        const uint64_t from = offset_map_find(&writing->offsets, old);
        old += entry & INT32_MAX;
        const uint64_t size = offset_map_find(&writing->offsets, old) - from;
        writing->is_spoilt |= size == 0;
        box_patch(writing->out, body + at, (entry & ~(uint32_t)INT32_MAX) | size, 4);
    }
}

static void write_segment(struct writing *writing)
{
    const struct fragment *fragment = writing->fragment;
    struct span rest = fragment->bytes;
    buffer_truncate(writing->out, 0);
    writing->indexed = writing->stored = 0;
    for (struct box box; box_next(&rest, &box);) {
        offset_map_note(&writing->offsets, offset_of(fragment, box.whole), writing->out->size);
        if (box_is(box, "moof")) {
            write_fragment(writing, box);
        } else if (box_is(box, "mdat")) {
            write_media(writing, box);
        } else if (box_is(box, "sidx")) {
            write_segment_index(writing, box);
        } else {
            box_copy(writing->out, box);
        }
    }
    offset_map_note(&writing->offsets, fragment->bytes.size, writing->out->size);
    offset_map_settle(&writing->offsets);
}

enum codec_status fragment_write(struct fragment *fragment, struct buffer *out,
                                 struct codec_error *error)
{
    struct writing writing = {.fragment = fragment, .out = out};
    space_evenly(fragment);
    write_segment(&writing);
    write_segment(&writing);
    offset_map_free(&writing.offsets);
    return writing.stored == fragment->count && !writing.is_spoilt
               ? CODEC_OK
               : codec_stop(error, CODEC_DECLINED, "is a fragment whose index we cannot rewrite");
}
