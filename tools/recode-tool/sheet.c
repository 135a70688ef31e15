#include "tools/recode-tool/sheet.h"

#include "base/alloc.h"
#include "base/escape.h"
#include "base/plot.h"
#include "tools/recode-tool/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static void add(struct sheet *sheet, char *text, bool is_text)
{
    if (sheet->count == sheet->capacity) {
        sheet->capacity = 2 * sheet->capacity + 64;
        sheet->cells = xreallocarray(sheet->cells, sheet->capacity, sizeof *sheet->cells);
    }
    sheet->cells[sheet->count++] = (struct sheet_cell){text, is_text};
}

void sheet_add_text(struct sheet *sheet, const char *text)
{
    add(sheet, text ? xstrdup(text) : NULL, true);
}

void sheet_add_number(struct sheet *sheet, int decimals, double value)
{
    add(sheet, isnan(value) ? NULL : xasprintf("%.*f", decimals, value), false);
}

void sheet_add_measure(struct sheet *sheet, int decimals, double value)
{
    sheet_add_number(sheet, decimals, value == 0 ? NAN : value);
}

void sheet_add_flag(struct sheet *sheet, bool value)
{
    add(sheet, xstrdup(value ? "true" : "false"), false);
}

void sheet_as_csv(const struct sheet *sheet, const struct provenance *provenance,
                  struct buffer *out)
{
    for (const char *const *name = sheet->columns; *name; name++)
        buffer_printf(out, "%s,", *name);
    buffer_append_text(out, "version,settings\n");
    for (const struct sheet_cell *cell = sheet->cells; cell != sheet->cells + sheet->count;) {
        for (const char *const *name = sheet->columns; *name; name++, cell++) {
            if (cell->text)
                (cell->is_text ? escape_csv : buffer_append_text)(out, cell->text);
            buffer_append_byte(out, ',');
        }
        escape_csv(out, provenance->version);
        buffer_append_byte(out, ',');
        escape_csv(out, provenance->settings);
        buffer_append_byte(out, '\n');
    }
}

static void append_member(struct buffer *out, const char *name, struct sheet_cell cell)
{
    buffer_printf(out, "\"%s\": ", name);
    if (cell.text && cell.is_text)
        escape_json(out, cell.text);
    else
        buffer_append_text(out, cell.text && !strstr(cell.text, "inf") ? cell.text : "null");
}

static void append_json_head(const struct provenance *provenance, struct buffer *out)
{
    const struct {
        const char *name;
        char *text;
    } members[] = {{"version", provenance->version},
                   {"settings", provenance->settings},
                   {"command", provenance->command}};
    for (size_t i = 0; i < ARRAY_LENGTH(members); i++) {
        append_member(out, members[i].name, (struct sheet_cell){members[i].text, true});
        buffer_append_text(out, ",\n ");
    }
}

void sheet_as_json(const struct sheet *sheet, const struct provenance *provenance,
                   struct buffer *out)
{
    buffer_append_byte(out, '{');
    append_json_head(provenance, out);
    buffer_append_text(out, "\"files\": [");
    for (size_t at = 0; at < sheet->count;) {
        buffer_append_text(out, at ? ",\n  {" : "\n  {");
        for (const char *const *name = sheet->columns; *name; name++) {
            append_member(out, *name, sheet->cells[at++]);
            buffer_append_text(out, name[1] ? ", " : "}");
        }
    }
    buffer_append_text(out, "]}\n");
}

void sheet_append_html(const struct sheet *sheet, struct buffer *out)
{
    size_t width = 1;
    while (sheet->columns[width])
        width++;
    bool *is_used = xcalloc(width, sizeof *is_used);
    for (size_t at = 0; at < sheet->count; at++)
        is_used[at % width] |= sheet->cells[at].text != NULL;
    buffer_append_text(out, "<table><tr>");
    for (size_t i = 0; i < width; i++)
        if (is_used[i])
            plot_element(out, "th", sheet->columns[i]);
    for (size_t at = 0; at < sheet->count; at++) {
        if (at % width == 0)
            buffer_append_text(out, "</tr>\n<tr>");
        if (is_used[at % width])
            plot_element(out, "td", sheet->cells[at].text ? sheet->cells[at].text : "");
    }
    buffer_append_text(out, "</tr></table>\n");
    free(is_used);
}

bool sheet_write(const struct sheet *sheet, const struct provenance *provenance,
                 const char *csv_path, const char *json_path)
{
    struct buffer csv = {0};
    struct buffer json = {0};
    if (csv_path)
        sheet_as_csv(sheet, provenance, &csv);
    if (json_path)
        sheet_as_json(sheet, provenance, &json);
    const bool wrote_csv = results_write(csv_path, &csv);
    return results_write(json_path, &json) && wrote_csv;
}

void sheet_free(struct sheet *sheet)
{
    for (size_t i = 0; i < sheet->count; i++)
        free(sheet->cells[i].text);
    free(sheet->cells);
}
