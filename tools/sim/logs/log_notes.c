#include "tools/sim/logs/log_notes.h"

#include "tools/sim/messages.h"

#include <stdio.h>
#include <string.h>

void log_notes_add(struct log_notes *notes, const struct log_parser *parser, size_t line_number)
{
    const struct row *row = &parser->row;
    for (size_t i = 0; i < NOTES_MAX_FORMATS; i++) {
        if (!notes->formats[i])
            notes->formats[i] = row->format;
        if (strcmp(notes->formats[i], row->format) == 0)
            break;
    }
    if (row->warning)
        notes->warning = row->warning;
    for (enum column column = 0; column < COLUMN_MESSAGE; column++) {
        const struct cell *cell = &row->cells[column];
        struct column_note *note = &notes->columns[column];
        if (!cell->text)
            continue;
        if (!note->is_present)
            snprintf(note->label, sizeof note->label, "%s", cell->label);
        note->is_present = true;
        if (parser->reader.unusable >> column & 1 && !note->unusable++) {
            note->first_unusable_line = line_number;
            snprintf(note->first_unusable, sizeof note->first_unusable, "%s", cell->text);
        }
    }
}

void log_notes_name_formats(const struct log_notes *notes, struct buffer *out)
{
    for (size_t i = 0; i < NOTES_MAX_FORMATS && notes->formats[i]; i++)
        buffer_printf(out, "%s%s", i ? " and " : "", notes->formats[i]);
}

void log_notes_name_columns(const struct log_notes *notes, struct buffer *out)
{
    const char *separator = "";
    for (enum column column = 0; column < COLUMN_COUNT; column++) {
        const struct column_note *note = &notes->columns[column];
        if (!note->is_present)
            continue;
        buffer_printf(out, "%s%s", separator, column_names[column]);
        if (*note->label && strcmp(note->label, column_names[column]) != 0)
            buffer_printf(out, " (%s)", note->label);
        separator = ", ";
    }
}

static void warn_of_column(const struct column_note *note, enum column column,
                           const struct column_choices *choices, const char *path)
{
    const char *name = column_names[column];
    if (note->unusable)
        complain("%s: the %s of %zu request%s cannot be read and is ignored, first on line %zu: "
                 "%s; --columns %s=NAME takes another column",
                 path, name, note->unusable, note->unusable == 1 ? "" : "s",
                 note->first_unusable_line, note->first_unusable, name);
    const struct column_choice *choice = columns_choice(choices, column);
    if (choice && !note->is_present && column != COLUMN_MESSAGE &&
        !columns_is_switched_off(choices, column))
        complain("%s: no request has the %s that --columns names", path, name);
}

void log_notes_warn(const struct log_notes *notes, const struct log_parser *parser,
                    const char *path)
{
    if (notes->warning)
        complain("%s: %s", path, notes->warning);
    if (parser->host_is_client && !parser->table.has_log_name)
        complain("%s: the column '%s' holds addresses, so it is taken for the client; if it is the "
                 "site, give --columns host=%s",
                 path, notes->columns[COLUMN_CLIENT].label, notes->columns[COLUMN_CLIENT].label);
    if (parser->reader.has_no_sizes)
        complain("%s: it has no sizes, so each object counts as one byte", path);
    for (enum column column = 0; column < COLUMN_COUNT; column++)
        warn_of_column(&notes->columns[column], column, parser->choices, path);
}
