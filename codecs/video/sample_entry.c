#include "codecs/video/sample_entry.h"

enum {
    WIDTH_OFFSET = 24,
    HEIGHT_OFFSET = 26,
    CHILDREN_OFFSET = 78,
};

struct sample_entry sample_entry_of(struct box track)
{
    const struct span entries = box_find(track.body, "mdia/minf/stbl/stsd").body;
    struct span rest = span_after(entries, BOX_VERSION_BYTES + 4);
    struct box box;
    if (box_number(entries, BOX_VERSION_BYTES, 4) != 1 || !box_next(&rest, &box) ||
        box.body.size < CHILDREN_OFFSET) {
        return (struct sample_entry){0};
    }
    return (struct sample_entry){box, (unsigned)box_number(box.body, WIDTH_OFFSET, 2),
                                 (unsigned)box_number(box.body, HEIGHT_OFFSET, 2),
                                 span_after(box.body, CHILDREN_OFFSET)};
}

bool sample_entry_is_coding(struct box child)
{
    return box_is(child, "avcC hvcC esds vpcC av1C d263 glbl btrt fiel");
}

bool sample_entry_is_idle_crop(const struct sample_entry *entry, struct box child)
{
    const struct span fractions = child.body;
    return box_is(child, "clap") &&
           box_number(fractions, 0, 4) == entry->width * box_number(fractions, 4, 4) &&
           box_number(fractions, 8, 4) == entry->height * box_number(fractions, 12, 4);
}

static bool both_have(const struct sample_entry *a, const struct sample_entry *b, const char *type)
{
    return box_find(a->children, type).whole.size > 0 && box_find(b->children, type).whole.size > 0;
}

void sample_entry_merge(const struct sample_entry *original, const struct sample_entry *encoded,
                        bool recoloured, struct buffer *out)
{
    const bool resized = original->width != encoded->width || original->height != encoded->height;
    /* These codecs go by several types, and a player may take only one. */
    const bool keeps_type =
        both_have(original, encoded, "avcC") || both_have(original, encoded, "hvcC");
    const size_t start = box_begin(out, keeps_type ? original->box : encoded->box);
    buffer_append(out, encoded->box.body.data, CHILDREN_OFFSET);
    struct box child;
    for (struct span rest = encoded->children; box_next(&rest, &child);) {
        if (sample_entry_is_coding(child) || (recoloured && box_is(child, "colr"))) {
            box_copy(out, child);
        }
    }
    for (struct span rest = original->children; box_next(&rest, &child);) {
        if (!sample_entry_is_coding(child) && !(recoloured && box_is(child, "colr")) &&
            !(resized && box_is(child, "clap"))) {
            box_copy(out, child);
        }
    }
    box_end(out, start);
}
