#include "tools/sim/ladder_table.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "tools/sim/input/fields.h"
#include "tools/sim/input/lines.h"
#include "tools/sim/kinds.h"
#include "tools/sim/messages.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum ladder_column {
    FILE_NAME,
    LADDER,
    BYTES,
    ORIGINAL_BYTES,
    SSIM,
    /* The rest are optional. */
    FLOOR_MET,
    SSIMULACRA2,
    ASKED_FLOOR,
    ASKED_PERCEPTUAL_FLOOR,
    LADDER_COLUMNS,
};

const char *const ladder_names[] = {
    [LADDER_IJG] = "ijg", [LADDER_TUNED] = "tuned", [LADDER_REQUANTISED] = "requantised", NULL};

static const char *const COLUMN_NAMES[LADDER_COLUMNS] = {
    "file",     "ladder",      "bytes",      "originalbytes",        "ssim",
    "floormet", "ssimulacra2", "askedfloor", "askedperceptualfloor",
};

/* The lines of ladders.csv, quoted by the build. */
static const char *const BUILT_IN[] = {
#include "ladders.inc"
};

struct loader {
    struct ladder_table *table;
    size_t capacity;
    char separator; /* 0 until the header is read */
    size_t columns[LADDER_COLUMNS];
    struct buffer copy;
    bool has_told_of_name;
};

unsigned ladder_kind_named(const char *name)
{
    unsigned kind = 0;
    while (ladder_names[kind] && strcasecmp(name, ladder_names[kind]) != 0)
        kind++;
    return kind;
}

static size_t split(struct loader *loader, const char *line, char separator,
                    char *fields[FIELDS_MAX])
{
    buffer_truncate(&loader->copy, 0);
    buffer_append(&loader->copy, line, strlen(line) + 1);
    return fields_split((char *)loader->copy.data, separator, fields);
}

static bool read_header(struct loader *loader, const char *line)
{
    char *fields[FIELDS_MAX];
    size_t columns[LADDER_COLUMNS];
    const char separator = fields_guess_separator(line);
    const size_t count = split(loader, line, separator, fields);
    for (size_t column = 0; column < LADDER_COLUMNS; column++) {
        columns[column] = fields_find(fields, count, COLUMN_NAMES[column]);
        if (columns[column] == count && column < FLOOR_MET)
            return false;
        if (columns[column] == count)
            columns[column] = SIZE_MAX;
    }
    loader->separator = separator;
    memcpy(loader->columns, columns, sizeof columns);
    return true;
}

/* A file's name may not tell its format, but only a JPEG has the other ladders. */
static unsigned group_of_row(const char *const *cells)
{
    if (kinds_classify(NULL, cells[FILE_NAME]) == ENTRY_VIDEO)
        return VIDEO_GROUP;
    if (strcasecmp(cells[LADDER], "reencoded") != 0)
        return JPEG_GROUP;
    const unsigned format = kinds_reencoded_format(NULL, cells[FILE_NAME]);
    return format ? format : FORMAT_OTHER_IMAGE;
}

static bool is_absent(const char *cell)
{
    return field_is_empty(cell) || field_is_one_of(cell, "na n/a #n/a nan null none");
}

/* Returns what is wrong with the row, or NULL. */
static const char *parse_row(const char *const *cells, struct ladder_row *row)
{
    if (!field_parse_size(cells[BYTES], &row->bytes) ||
        !field_parse_size(cells[ORIGINAL_BYTES], &row->original_bytes) || !row->bytes ||
        !row->original_bytes)
        return "bytes and original_bytes must be whole numbers above 0";
    if (!field_parse_real(cells[SSIM], &row->ssim) || row->ssim > 1)
        return "ssim must be a number up to 1";
    row->floor_met = row->ssim;
    if (!is_absent(cells[FLOOR_MET]) &&
        (!field_parse_real(cells[FLOOR_MET], &row->floor_met) || row->floor_met > 1))
        return "floor_met must be empty, or a number up to 1";
    double score = 0;
    if (!is_absent(cells[SSIMULACRA2]) &&
        (!field_parse_real(cells[SSIMULACRA2], &score) || score > 100))
        return "ssimulacra2 must be empty, or a number up to 100";
    row->ssimulacra2 = score < -1e6 ? -1e6F : (float)score;
    if (!field_parse_real(cells[ASKED_FLOOR], &row->asked.ssim))
        row->asked.ssim = 0;
    if (!field_parse_real(cells[ASKED_PERCEPTUAL_FLOOR], &row->asked.ssimulacra2))
        row->asked.ssimulacra2 = 0;
    row->group = group_of_row(cells);
    row->kind = ladder_kind_named(cells[LADDER]);
    row->ladder_id = hash_bytes(cells[FILE_NAME], strlen(cells[FILE_NAME]),
                                row->kind == OTHER_LADDER ? hash_text(cells[LADDER]) : row->kind) +
                     row->original_bytes;
    return NULL;
}

/* Whatever stands before the header is a title. Returns what is wrong with the line, or NULL. */
static const char *read_line(struct loader *loader, const char *line)
{
    if (!loader->separator || !line[strspn(line, " \t,;\"")]) {
        read_header(loader, line);
        return NULL;
    }
    char *fields[FIELDS_MAX];
    const char *cells[LADDER_COLUMNS];
    const size_t count = split(loader, line, loader->separator, fields);
    for (size_t column = 0; column < LADDER_COLUMNS; column++)
        cells[column] = loader->columns[column] < count ? fields[loader->columns[column]] : "";
    struct ladder_row row;
    const char *problem = parse_row(cells, &row);
    if (problem)
        return *line == '#' || read_header(loader, line) ? NULL : problem;
    struct ladder_table *table = loader->table;
    if (row.kind == OTHER_LADDER && !loader->has_told_of_name &&
        !field_is_one_of(cells[LADDER], "reencoded temporal plain")) {
        complain("%s: '%s' is no ladder of recode-tool's; a photo's rows with it are used only if "
                 "the file has no ijg, tuned or requantised ones",
                 table->path, cells[LADDER]);
        loader->has_told_of_name = true;
    }
    if (table->count == loader->capacity) {
        loader->capacity = 2 * loader->capacity + 1;
        table->rows = xreallocarray(table->rows, loader->capacity, sizeof row);
    }
    table->rows[table->count++] = row;
    return NULL;
}

static bool read_file(struct loader *loader, const char *path)
{
    struct source *source = source_open(path);
    if (!source) {
        complain("cannot read %s: %s", path, strerror(errno));
        return false;
    }
    struct lines *lines = lines_create(source);
    const char *problem = NULL;
    size_t number = 0;
    for (char *line; !problem && (line = lines_next(lines, loader->separator)); number++)
        problem = read_line(loader, line);
    const char *failure = lines_error(lines);
    if (!failure && !loader->separator)
        failure = "no line of it is a header that names file, ladder, bytes, original_bytes and "
                  "ssim, as that of recode-tool measure --csv does";
    else if (!failure && !loader->table->count)
        failure = "it has no ladders";
    if (problem)
        complain("%s: line %zu: %s", path, number, problem);
    else if (failure)
        complain("%s: %s", path, failure);
    lines_destroy(lines);
    source_close(source);
    return !problem && !failure;
}

static int compare(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

/* A total order, so that sorting the file in a spreadsheet changes nothing. */
static int compare_rows(const void *left, const void *right)
{
    const struct ladder_row *a = left;
    const struct ladder_row *b = right;
    const int orders[] = {
        compare(a->group, b->group),
        compare(a->original_bytes, b->original_bytes),
        compare(a->ladder_id, b->ladder_id),
        compare(b->bytes, a->bytes),
        (a->ssim < b->ssim) - (a->ssim > b->ssim),
    };
    for (size_t i = 0; i < ARRAY_LENGTH(orders); i++)
        if (orders[i])
            return orders[i];
    return 0;
}

bool ladder_table_load(struct ladder_table *table, const char *path)
{
    struct loader loader = {.table = table};
    table->path = path;
    for (size_t i = 0; !path && i < ARRAY_LENGTH(BUILT_IN); i++)
        read_line(&loader, BUILT_IN[i]);
    const bool is_read = !path || read_file(&loader, path);
    buffer_free(&loader.copy);
    if (is_read)
        qsort(table->rows, table->count, sizeof *table->rows, compare_rows);
    return is_read;
}

void ladder_table_free(struct ladder_table *table)
{
    free(table->rows);
    *table = (struct ladder_table){0};
}
