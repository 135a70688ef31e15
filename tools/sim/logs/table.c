#include "tools/sim/logs/table.h"

#include "base/alloc.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const char W3C_FIELDS[] = "#Fields:";

bool log_table_is_w3c_header(const char *line)
{
    return strncasecmp(line, W3C_FIELDS, strlen(W3C_FIELDS)) == 0;
}

bool log_table_has(const struct log_table *table, enum column column)
{
    for (size_t i = 0; i < table->count; i++)
        if (table->columns[i].meaning.column == column)
            return true;
    return false;
}

/* If the user has numbered the columns, the line may be data, whose words name nothing. */
static bool is_data(char *const *fields, size_t count, const struct column_choices *choices)
{
    const struct column_choice *size = columns_choice(choices, COLUMN_SIZE);
    uint64_t bytes;
    if (!size || !size->position)
        return columns_is_switched_off(choices, COLUMN_SIZE) &&
               fields_find(fields, count, "url id key object") == count;
    return size->position <= count && (field_is_empty(fields[size->position - 1]) ||
                                       field_parse_size(fields[size->position - 1], &bytes));
}

static enum header_result read_names(struct log_table *table, const struct column_choices *choices,
                                     char *line)
{
    char *fields[FIELDS_MAX];
    const size_t count = fields_split(line, table->separator, fields);
    const bool is_row = is_data(fields, count, choices);
    for (size_t i = 0; i < count; i++) {
        struct table_column *column = &table->columns[table->count];
        if (!columns_meaning(choices, is_row ? "" : fields[i], i + 1, &column->meaning))
            continue;
        column->position = i;
        if (is_row)
            snprintf(column->label, CELL_LABEL_SIZE, "column %zu", i + 1);
        else
            snprintf(column->label, CELL_LABEL_SIZE, "%s", fields[i] + strspn(fields[i], "# "));
        table->count++;
    }
    table->has_log_name = fields_find(fields, count, "logname ident identd rfc931 rfc1413") < count;
    const bool has_url = log_table_has(table, COLUMN_URL) || log_table_has(table, COLUMN_REQUEST);
    const bool has_size =
        log_table_has(table, COLUMN_SIZE) || columns_is_switched_off(choices, COLUMN_SIZE);
    /* Blanks part the words of a title too. */
    const bool is_table = table->separator != ' ' || table->count * 2 >= count;
    if (has_url && has_size && (is_table || choices->count || table->format))
        return is_row ? HEADER_IS_ROW : HEADER_TAKEN;
    if (!is_table && !table->format)
        return HEADER_NONE;
    if (log_table_has(table, COLUMN_MESSAGE) && (table->separator != ' ' || count == 1))
        return HEADER_TAKEN;
    return has_url ? HEADER_LACKS_SIZE : has_size ? HEADER_LACKS_URL : HEADER_NONE;
}

static enum header_result try_separator(struct log_table *table,
                                        const struct column_choices *choices, const char *line,
                                        char separator, const char *format)
{
    struct log_table trial = {.separator = separator, .format = format};
    char *copy = xstrdup(line);
    const enum header_result result = read_names(&trial, choices, copy);
    free(copy);
    if (!format)
        trial.format = separator == ' ' ? "blank-separated" : separator == '\t' ? "TSV" : "CSV";
    if (result == HEADER_TAKEN || result == HEADER_IS_ROW)
        *table = trial;
    return result;
}

enum header_result log_table_read_header(struct log_table *table,
                                         const struct column_choices *choices, const char *line)
{
    if (log_table_is_w3c_header(line)) {
        line += strlen(W3C_FIELDS);
        line += strspn(line, " \t");
        return try_separator(table, choices, line, strchr(line, '\t') ? '\t' : ' ', "W3C extended");
    }
    const char separator = fields_guess_separator(line);
    if (separator == ' ' && *line == '#')
        line++;
    const enum header_result result = try_separator(table, choices, line, separator, NULL);
    /* The semicolons of a User-Agent do not make a line CSV. */
    struct log_table blank_separated;
    if (result == HEADER_IS_ROW || result == HEADER_TAKEN ||
        try_separator(&blank_separated, choices, line, ' ', NULL) != HEADER_IS_ROW)
        return result;
    *table = blank_separated;
    return HEADER_IS_ROW;
}

void log_table_split(const struct log_table *table, char *line, struct row *row)
{
    char *fields[FIELDS_MAX];
    /* CloudFront parts its header with blanks, and its rows with tabs. */
    const bool has_tabs = table->separator == ' ' && strchr(line, '\t');
    const size_t count = fields_split(line, has_tabs ? '\t' : table->separator, fields);
    for (size_t i = 0; i < table->count; i++) {
        const struct table_column *column = &table->columns[i];
        if (column->position < count)
            row_offer(row, column->meaning, column->label, fields[column->position]);
    }
    row->format = table->format;
}
