#include "tools/sim/ladders.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <stdlib.h>

enum {
    NEIGHBOURS = 16
};

/* A rung that was made for a floor is over it by less than these. */
static const double NEAR_SHARE_OF_LOSS = 0.1;
static const double NEAR_SCORE = 2.5;

static bool has_photos(const struct ladder_table *table, unsigned kind)
{
    for (size_t i = 0; i < table->count; i++)
        if (table->rows[i].group == JPEG_GROUP && table->rows[i].kind == kind)
            return true;
    return false;
}

static unsigned choose_kind(const struct ladder_table *table, unsigned wanted)
{
    const unsigned kinds[] = {wanted, LADDER_REQUANTISED, LADDER_TUNED, LADDER_IJG};
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++)
        if (has_photos(table, kinds[i]))
            return kinds[i];
    return OTHER_LADDER;
}

static bool meets(const struct ladder_row *row, struct floors floors)
{
    const struct rung rung = {.floor_met = row->floor_met, .ssimulacra2 = row->ssimulacra2};
    return rung_meets(&rung, floors);
}

static bool is_far_over(const struct ladder_row *row, struct floors floors)
{
    if (floors.ssim > 0)
        floors.ssim += NEAR_SHARE_OF_LOSS * (1 - floors.ssim);
    if (floors.ssimulacra2 > 0)
        floors.ssimulacra2 += NEAR_SCORE;
    return meets(row, floors);
}

/* Rows that are alternatives, each made from the original for other floors, leave the smallest.
 * A lossless format's exact rung comes before it. */
static void drop_alternatives(struct ladder_model *model)
{
    const bool has_exact = model->count && model->group != JPEG_GROUP &&
                           format_by_id(model->group)->may_become_webp && model->rungs[0].ssim == 1;
    if (model->count > 1U + has_exact) {
        model->rungs[has_exact] = model->rungs[model->count - 1];
        model->count = 1U + has_exact;
    }
}

/* `rungs` has room for `count`. */
static void add_model(struct ladders *ladders, const struct ladder_row *rows, size_t count,
                      struct model_rung *rungs)
{
    struct ladder_model *model = &ladders->models[ladders->count++];
    *model = (struct ladder_model){rows->original_bytes, rows->group, 0, rungs};
    const struct ladder_row *lowest = NULL;
    bool is_measured_at_floors = false;
    for (const struct ladder_row *row = rows; row < rows + count; row++) {
        is_measured_at_floors |= row->asked.ssim == ladders->floors.ssim &&
                                 row->asked.ssimulacra2 == ladders->floors.ssimulacra2;
        if (row->bytes >= row->original_bytes || row->ssim <= 0 || !meets(row, ladders->floors))
            continue;
        rungs[model->count++] =
            (struct model_rung){(double)row->bytes / (double)row->original_bytes, row->ssim};
        lowest = row;
    }
    if (rows->group == JPEG_GROUP) {
        ladders->photo_count++;
        ladders->photos_over_floors +=
            lowest && !is_measured_at_floors && is_far_over(lowest, ladders->floors);
    }
    if (rows->group == JPEG_GROUP ? rows->kind == LADDER_REQUANTISED : rows->group != VIDEO_GROUP)
        drop_alternatives(model);
}

/* The first model that does not sort before this group and size. */
static size_t lower_bound(const struct ladders *ladders, unsigned group, uint64_t size)
{
    size_t low = 0;
    for (size_t high = ladders->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const struct ladder_model *model = &ladders->models[middle];
        if (model->group < group || (model->group == group && model->original_bytes < size))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void describe(struct ladders *ladders, const char *path, bool has_scores)
{
    struct buffer *out = &ladders->description;
    const struct floors floors = ladders->floors;
    const size_t pictures = lower_bound(ladders, VIDEO_GROUP, 0);
    if (!path)
        buffer_append_text(out, "built-in ");
    if (ladders->kind != OTHER_LADDER)
        buffer_printf(out, "%s ", ladder_names[ladders->kind]);
    buffer_append_text(out, "ladders");
    if (path)
        buffer_printf(out, " from %s", path);
    buffer_printf(out, ", measured on %zu photos", ladders->photo_count);
    if (pictures > ladders->photo_count)
        buffer_printf(out, ", %zu other pictures", pictures - ladders->photo_count);
    buffer_printf(out, " and %zu videos", ladders->count - pictures);
    if (floors.ssimulacra2 <= 0 || !has_scores)
        buffer_printf(out, ", floor %.6g", floors_without_score(floors));
    else if (floors.ssim > 0)
        buffer_printf(out, ", floor %.6g and perceptual floor %.6g", floors.ssim,
                      floors.ssimulacra2);
    else
        buffer_printf(out, ", perceptual floor %.6g", floors.ssimulacra2);
}

struct ladders ladders_select(const struct ladder_table *table, unsigned kind, struct floors floors)
{
    struct ladders ladders = {
        .kind = choose_kind(table, kind),
        .floors = floors,
        .models = xcalloc(table->count, sizeof *ladders.models),
        .rungs = xcalloc(table->count, sizeof *ladders.rungs),
    };
    bool has_scores = false;
    for (size_t first = 0, end = 0; first < table->count; first = end) {
        const struct ladder_row *row = &table->rows[first];
        while (end < table->count && table->rows[end].ladder_id == row->ladder_id)
            end++;
        if (row->group == JPEG_GROUP && row->kind != ladders.kind)
            continue;
        has_scores |= row->group == JPEG_GROUP && table->rows[end - 1].ssimulacra2 != 0;
        add_model(&ladders, row, end - first, &ladders.rungs[first]);
    }
    describe(&ladders, table->path, has_scores);
    return ladders;
}

const struct ladder_model *ladders_match(const struct ladders *ladders,
                                         const struct trace_object *object)
{
    const unsigned group = object->kind == ENTRY_VIDEO ? VIDEO_GROUP : object->reencoded;
    const size_t first = lower_bound(ladders, group, 0);
    const size_t end = lower_bound(ladders, group, UINT64_MAX);
    if (first == end)
        return NULL;
    size_t match = lower_bound(ladders, group, object->size);
    if (match == end || ladders->models[match].original_bytes != object->size) {
        const size_t width = end - first < NEIGHBOURS ? end - first : NEIGHBOURS;
        size_t start = match - first > width / 2 ? match - width / 2 : first;
        if (start + width > end)
            start = end - width;
        match = start + hash_mix(object->identity) % width;
    }
    return ladders->models[match].count ? &ladders->models[match] : NULL;
}

void ladders_free(struct ladders *ladders)
{
    free(ladders->models);
    free(ladders->rungs);
    buffer_free(&ladders->description);
    *ladders = (struct ladders){0};
}
