#include "tools/sim/ladders.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "codecs/format.h"
#include "tools/sim/fields.h"
#include "tools/sim/lines.h"
#include "tools/sim/messages.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum {
    NEIGHBOURS = 16,
    /* Between these lie the ids of the reencoded formats. */
    JPEG_GROUP = 0,
    VIDEO_GROUP = FORMAT_ID_LIMIT,
    /* For a photo's ladder of a name that we do not know. */
    OTHER_LADDER = LADDER_REQUANTISED + 1,
};

enum ladder_column {
    FILE_NAME,
    LADDER,
    BYTES,
    ORIGINAL_BYTES,
    SSIM,
    FLOOR_MET,   /* optional */
    SSIMULACRA2, /* optional */
    LADDER_COLUMNS,
};

const char *const ladder_names[] = {
    [LADDER_IJG] = "ijg", [LADDER_TUNED] = "tuned", [LADDER_REQUANTISED] = "requantised", NULL};

static const char *const COLUMN_NAMES[LADDER_COLUMNS] = {
    "file", "ladder", "bytes", "originalbytes", "ssim", "floormet ssim", "ssimulacra2",
};

/* The lines of ladders.csv, quoted by the build. */
static const char *const BUILT_IN[] = {
#include "ladders.inc"
};

/* The photos' ladders of one kind. */
struct photo_set {
    struct ladders ladders;
    bool has_scores;
};

struct loader {
    struct ladders *ladders;
    const struct ladder_settings *settings;
    char separator; /* 0 until the header is read */
    size_t columns[LADDER_COLUMNS];
    uint64_t current; /* a hash of the last row's file and ladder */
    struct photo_set photos[OTHER_LADDER + 1];
};

static const char *read_header(struct loader *loader, char *line)
{
    char *fields[FIELDS_MAX];
    loader->separator = fields_guess_separator(line);
    const size_t count = fields_split(line, loader->separator, fields);
    for (size_t column = 0; column < LADDER_COLUMNS; column++) {
        loader->columns[column] = fields_find(fields, count, COLUMN_NAMES[column]);
        if (loader->columns[column] == count && column != SSIMULACRA2)
            return "the header must name file, ladder, bytes, original_bytes and ssim, as that of "
                   "recode-tool measure --csv does";
    }
    return NULL;
}

static void add_rung(struct ladder_model *model, struct model_rung rung)
{
    if (model->count == MODEL_MAX_RUNGS)
        return;
    size_t place = model->count++;
    for (; place > 0 && model->rungs[place - 1].share < rung.share; place--)
        model->rungs[place] = model->rungs[place - 1];
    model->rungs[place] = rung;
}

static size_t kind_named(const char *name)
{
    size_t kind = 0;
    while (ladder_names[kind] && strcmp(name, ladder_names[kind]) != 0)
        kind++;
    return kind;
}

/* A file's name may not tell its format, but only a JPEG has the other ladders. */
static unsigned group_of_row(const char *const *row)
{
    if (field_classify(NULL, row[FILE_NAME]) == ENTRY_VIDEO)
        return VIDEO_GROUP;
    if (strcmp(row[LADDER], "reencoded") != 0)
        return JPEG_GROUP;
    const unsigned format = field_reencoded_format(NULL, row[FILE_NAME]);
    return format ? format : FORMAT_OTHER_IMAGE;
}

/* Rows that are alternatives, each made from the original for other floors, leave the smallest.
 * A lossless format's exact rung comes before it. */
static void drop_alternatives(struct ladder_model *model)
{
    const bool has_exact = model->group != JPEG_GROUP &&
                           format_by_id(model->group)->may_become_webp && model->rungs[0].ssim == 1;
    if (model->count > 1U + has_exact)
        model->rungs[has_exact] = model->rungs[--model->count];
}

static struct ladder_model *model_for_row(struct loader *loader, const char *const *row,
                                          uint64_t original_bytes)
{
    const unsigned group = group_of_row(row);
    struct photo_set *photos = &loader->photos[kind_named(row[LADDER])];
    struct ladders *set = group == JPEG_GROUP ? &photos->ladders : loader->ladders;
    photos->has_scores |= group == JPEG_GROUP && *row[SSIMULACRA2];
    const uint64_t hash =
        hash_bytes(row[FILE_NAME], strlen(row[FILE_NAME]), hash_text(row[LADDER]));
    if (hash != loader->current || !set->count) {
        set->models = xreallocarray(set->models, set->count + 1, sizeof *set->models);
        set->models[set->count++] = (struct ladder_model){
            .original_bytes = original_bytes,
            .group = group,
        };
    }
    loader->current = hash;
    return &set->models[set->count - 1];
}

/* Returns what is wrong with the line, or NULL. */
static const char *read_line(struct loader *loader, char *line)
{
    if (!line[strspn(line, " \t,;")])
        return NULL;
    if (!loader->separator)
        return read_header(loader, line);
    char *fields[FIELDS_MAX];
    const char *row[LADDER_COLUMNS];
    const size_t count = fields_split(line, loader->separator, fields);
    for (size_t column = 0; column < LADDER_COLUMNS; column++)
        row[column] = loader->columns[column] < count ? fields[loader->columns[column]] : "";
    uint64_t bytes;
    uint64_t original_bytes;
    double ssim;
    double floor_met;
    if (!field_parse_size(row[BYTES], &bytes) ||
        !field_parse_size(row[ORIGINAL_BYTES], &original_bytes) || !bytes || !original_bytes)
        return "bytes and original_bytes must be whole numbers above 0";
    if (!field_parse_real(row[SSIM], &ssim) || !field_parse_real(row[FLOOR_MET], &floor_met) ||
        ssim > 1)
        return "ssim must be a number up to 1";
    double score = 0;
    if (*row[SSIMULACRA2] && (!field_parse_real(row[SSIMULACRA2], &score) || score > 100))
        return "ssimulacra2 must be empty, or a number up to 100";
    struct ladder_model *model = model_for_row(loader, row, original_bytes);
    const struct rung rung = {.floor_met = floor_met, .ssimulacra2 = (float)score};
    if (bytes < original_bytes && ssim > 0 && rung_meets(&rung, loader->settings->floors))
        add_rung(model, (struct model_rung){(double)bytes / (double)original_bytes, ssim});
    if (kind_named(row[LADDER]) == LADDER_REQUANTISED ||
        (model->group != JPEG_GROUP && model->group != VIDEO_GROUP))
        drop_alternatives(model);
    return NULL;
}

static bool read_file(struct loader *loader, const char *path)
{
    struct lines *lines = lines_open(path);
    if (!lines) {
        complain("cannot read %s: %s", path, strerror(errno));
        return false;
    }
    const char *problem = NULL;
    size_t number = 0;
    for (char *line; !problem && (line = lines_next(lines)); number++)
        problem = read_line(loader, line);
    if (!problem)
        problem = lines_error(lines);
    if (problem)
        complain("%s: line %zu: %s", path, number, problem);
    lines_close(lines);
    return !problem;
}

static void read_built_in(struct loader *loader)
{
    for (size_t i = 0; i < ARRAY_LENGTH(BUILT_IN); i++) {
        char *line = xstrdup(BUILT_IN[i]);
        read_line(loader, line);
        free(line);
    }
}

static int compare_models(const void *left, const void *right)
{
    const struct ladder_model *a = left;
    const struct ladder_model *b = right;
    if (a->group != b->group)
        return a->group < b->group ? -1 : 1;
    return (a->original_bytes > b->original_bytes) - (a->original_bytes < b->original_bytes);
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

/* Adds the kind that was asked for, or the best that the file has instead, and returns which. */
static size_t add_photos(struct loader *loader)
{
    static const size_t PREFERRED[] = {LADDER_REQUANTISED, LADDER_TUNED, LADDER_IJG, OTHER_LADDER};
    struct ladders *ladders = loader->ladders;
    size_t kind = loader->settings->kind;
    for (size_t i = 0; i < ARRAY_LENGTH(PREFERRED) && !loader->photos[kind].ladders.count; i++)
        kind = PREFERRED[i];
    const struct ladders *photos = &loader->photos[kind].ladders;
    ladders->models =
        xreallocarray(ladders->models, ladders->count + photos->count + 1, sizeof *ladders->models);
    for (size_t i = 0; i < photos->count; i++)
        ladders->models[ladders->count++] = photos->models[i];
    for (size_t i = 0; i < ARRAY_LENGTH(loader->photos); i++)
        ladders_free(&loader->photos[i].ladders);
    return kind;
}

static void describe(const struct loader *loader, size_t kind)
{
    const struct ladder_settings *settings = loader->settings;
    struct buffer *out = &loader->ladders->description;
    const size_t photos = lower_bound(loader->ladders, JPEG_GROUP + 1, 0);
    const size_t pictures = lower_bound(loader->ladders, VIDEO_GROUP, 0);
    if (!settings->path)
        buffer_append_text(out, "built-in ");
    if (kind != OTHER_LADDER && (!settings->path || kind != settings->kind))
        buffer_printf(out, "%s ", ladder_names[kind]);
    buffer_append_text(out, "ladders");
    if (settings->path)
        buffer_printf(out, " from %s", settings->path);
    buffer_printf(out, ", measured on %zu photos", photos);
    if (pictures > photos)
        buffer_printf(out, ", %zu other pictures", pictures - photos);
    buffer_printf(out, " and %zu videos", loader->ladders->count - pictures);
    if (settings->floors.ssimulacra2 <= 0 || !loader->photos[kind].has_scores)
        buffer_printf(out, ", floor %.3g", floors_without_score(settings->floors));
    else if (settings->floors.ssim > 0)
        buffer_printf(out, ", floor %.3g and perceptual floor %.3g", settings->floors.ssim,
                      settings->floors.ssimulacra2);
    else
        buffer_printf(out, ", perceptual floor %.3g", settings->floors.ssimulacra2);
}

bool ladders_load(struct ladders *ladders, const struct ladder_settings *settings)
{
    struct loader loader = {.ladders = ladders, .settings = settings};
    if (!settings->path)
        read_built_in(&loader);
    const bool read = !settings->path || read_file(&loader, settings->path);
    const size_t kind = add_photos(&loader);
    if (read && !ladders->count)
        complain("%s: it has no ladders", settings->path);
    if (!read || !ladders->count)
        return false;
    qsort(ladders->models, ladders->count, sizeof *ladders->models, compare_models);
    describe(&loader, kind);
    return true;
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
    buffer_free(&ladders->description);
    *ladders = (struct ladders){0};
}
