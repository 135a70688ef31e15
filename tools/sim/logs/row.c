#include "tools/sim/logs/row.h"

#include "tools/sim/input/fields.h"

#include <string.h>

void row_clear(struct row *row)
{
    row->format = NULL;
    row->warning = NULL;
    row->is_cut_short = false;
    for (size_t i = 0; i < COLUMN_COUNT; i++)
        row->cells[i].text = NULL;
}

/* A chunked response has no Content-Length, but the log may also have the bytes sent. */
static bool is_unknown_size(enum column column, const char *text)
{
    return column == COLUMN_SIZE && (field_is_empty(text) || strcmp(text, "-1") == 0);
}

bool row_offer(struct row *row, struct meaning meaning, const char *label, char *text)
{
    struct cell *cell = &row->cells[meaning.column];
    if (cell->text) {
        const bool was_unknown = is_unknown_size(meaning.column, cell->text);
        const bool is_unknown = is_unknown_size(meaning.column, text);
        if (was_unknown == is_unknown ? meaning.rank >= cell->meaning.rank : is_unknown)
            return false;
    }
    const size_t length = strnlen(label, CELL_LABEL_SIZE - 1);
    memcpy(cell->label, label, length);
    cell->label[length] = '\0';
    cell->text = text;
    cell->meaning = meaning;
    return true;
}

struct cell *row_set(struct row *row, enum column column, char *text)
{
    struct cell *cell = &row->cells[column];
    cell->text = text;
    cell->meaning = (struct meaning){.column = column, .rank = 1};
    cell->label[0] = '\0';
    return cell;
}

bool row_has_object(const struct row *row)
{
    return row->cells[COLUMN_URL].text || row->cells[COLUMN_REQUEST].text;
}
