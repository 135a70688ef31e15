#include "tools/sim/logs/parser.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "tools/sim/logs/headerless.h"
#include "tools/sim/logs/hosts.h"
#include "tools/sim/logs/text_log.h"

#include <stdlib.h>
#include <string.h>

enum {
    SURVEYED_LINES = 200
};

static const char LACKS_SIZE[] =
    "it has no column named size or bytes; name it with --columns size=NAME";
static const char LACKS_URL[] = "it has no column named url or id; name it with --columns url=NAME";
static const char W3C_LACKS_SIZE[] =
    "its #Fields line has no sc-bytes; have the server log the bytes sent, or count each object "
    "as one byte with --columns size=none";

static char *fresh_copy(struct buffer *copy, const char *line)
{
    buffer_truncate(copy, 0);
    buffer_append(copy, line, strlen(line) + 1);
    return (char *)copy->data;
}

static bool is_whole(const struct log_parser *parser)
{
    return row_has_object(&parser->row) &&
           (parser->row.cells[COLUMN_SIZE].text || parser->reader.has_no_sizes);
}

static bool split_log(struct log_parser *parser, const char *line, size_t layer);

/* Docker, journald and log shippers wrap the server's line in fields of their own. */
static void unwrap(struct log_parser *parser, size_t layer)
{
    char *message = parser->row.cells[COLUMN_MESSAGE].text;
    if (!message || layer + 1 == PARSER_MAX_LAYERS || (is_whole(parser) && !parser->format))
        return;
    const struct row outer = parser->row;
    message[strcspn(message, "\r\n")] = '\0';
    row_clear(&parser->row);
    if (!split_log(parser, message, layer + 1))
        parser->row = outer;
}

/* Logs of several formats may be joined, so each line is judged on its own. */
static bool split_log(struct log_parser *parser, const char *line, size_t layer)
{
    struct buffer *copy = &parser->layers[layer].copy;
    struct row *row = &parser->row;
    const bool is_wrapper = *line == '{' && layer == 0;
    if (parser->format && !is_wrapper && format_string_split(parser->format, line, copy, row))
        return true;
    if (keyed_log_split_json(&parser->layers[layer].keyed, parser->choices, line, row)) {
        if (!parser->format || row->cells[COLUMN_MESSAGE].text) {
            unwrap(parser, layer);
            return true;
        }
        row_clear(row);
    }
    if (parser->format)
        return is_wrapper && format_string_split(parser->format, line, copy, row);
    return text_log_split(fresh_copy(copy, line), row) ||
           keyed_log_split_pairs(parser->choices, fresh_copy(copy, line), row);
}

static bool has_doubtful_host(const struct row *row)
{
    const struct cell *host = &row->cells[COLUMN_HOST];
    return host->text && host->meaning.rank && host->meaning.trait == TRAIT_PERHAPS_CLIENT;
}

static enum line_result read_row(struct log_parser *parser, struct record *record)
{
    struct row *row = &parser->row;
    if (parser->host_is_client && has_doubtful_host(row)) {
        row->cells[COLUMN_CLIENT] = row->cells[COLUMN_HOST];
        row->cells[COLUMN_HOST].text = NULL;
    }
    for (size_t i = 0; i < parser->choices->count; i++) {
        const enum column column = parser->choices->items[i].meaning.column;
        if (columns_is_switched_off(parser->choices, column))
            row->cells[column].text = NULL;
    }
    if (!parser->hint && !is_whole(parser) && !row->cells[COLUMN_MESSAGE].text)
        parser->hint = row_has_object(row) ? LACKS_SIZE : LACKS_URL;
    const enum line_result result = row_read(&parser->reader, row, record);
    parser->has_rows |= result != LINE_BAD;
    return result;
}

static enum header_result read_header(struct log_parser *parser, const char *line)
{
    const enum header_result result = log_table_read_header(&parser->table, parser->choices, line);
    const bool is_w3c = log_table_is_w3c_header(line);
    if (result == HEADER_LACKS_SIZE && (is_w3c || !parser->hint))
        parser->hint = is_w3c ? W3C_LACKS_SIZE : LACKS_SIZE;
    else if (result == HEADER_LACKS_URL && !parser->hint)
        parser->hint = LACKS_URL;
    /* The rows that follow are not those of the last header. */
    if (is_w3c && result != HEADER_TAKEN)
        parser->table.separator = '\0';
    return result;
}

static bool is_numbered(const struct log_parser *parser)
{
    const struct column_choice *url = columns_choice(parser->choices, COLUMN_URL);
    const struct column_choice *size = columns_choice(parser->choices, COLUMN_SIZE);
    return (url && url->position) || (size && size->position);
}

static enum line_result read_table_row(struct log_parser *parser, const char *line,
                                       struct record *record)
{
    log_table_split(&parser->table, fresh_copy(&parser->layers[0].copy, line), &parser->row);
    unwrap(parser, 0);
    const enum line_result result = read_row(parser, record);
    /* Joined files repeat the header, perhaps in another order. */
    if (result == LINE_BAD && !is_numbered(parser) &&
        log_table_read_header(&parser->table, parser->choices, line) == HEADER_TAKEN)
        return LINE_IGNORED;
    return result;
}

/* A row may start with a spreadsheet's error, such as #N/A or #VALUE!. */
static bool is_comment(const char *line)
{
    return *line == '#' && strncmp(line, "#N/A", strlen("#N/A")) != 0 &&
           line[strcspn(line, "!,; \t")] != '!';
}

enum line_result log_parse_line(struct log_parser *parser, const char *line, struct record *record)
{
    row_clear(&parser->row);
    if (parser->title_lines) {
        parser->title_lines--;
        return LINE_IGNORED;
    }
    if (!line[strspn(line, " \t,;\"")])
        return LINE_IGNORED;
    const bool may_be_header = !parser->format && !parser->has_rows && !parser->table.separator;
    if (is_comment(line)) {
        if (!parser->format && !is_numbered(parser) &&
            (may_be_header || log_table_is_w3c_header(line)))
            read_header(parser, line);
        return LINE_IGNORED;
    }
    if (parser->table.separator)
        return read_table_row(parser, line, record);
    if (!is_numbered(parser) && split_log(parser, line + strspn(line, " \t"), 0))
        return read_row(parser, record);
    const enum header_result header = may_be_header ? read_header(parser, line) : HEADER_NONE;
    if (header == HEADER_TAKEN)
        return LINE_IGNORED;
    if (header == HEADER_IS_ROW)
        return read_table_row(parser, line, record);
    parser->reader.problem =
        parser->format ? "it does not match --log-format" : "not in a known format";
    return LINE_BAD;
}

static struct log_parser *create_plain(const struct column_choices *choices,
                                       const struct format_string *format)
{
    struct log_parser *parser = xcalloc(1, sizeof *parser);
    parser->choices = choices;
    parser->format = format;
    parser->reader.has_no_sizes = columns_is_switched_off(choices, COLUMN_SIZE);
    return parser;
}

/* What a first reading of the file's start shows. */
struct survey {
    size_t header_line; /* from 1, or 0 */
    size_t doubtful_hosts;
    size_t addresses; /* among those */
    uint64_t first_address;
    bool has_several_addresses;
};

static void note_host(struct survey *survey, const struct row *row)
{
    const char *client = row->cells[COLUMN_CLIENT].text;
    if (!has_doubtful_host(row) || (client && hosts_is_address(client)))
        return;
    const char *host = row->cells[COLUMN_HOST].text;
    survey->doubtful_hosts++;
    if (!hosts_is_address(host))
        return;
    if (!survey->addresses++)
        survey->first_address = hash_text(host);
    survey->has_several_addresses |= hash_text(host) != survey->first_address;
}

static struct survey take_survey(struct log_parser *trial, const struct lines *lines)
{
    struct survey survey = {0};
    struct lines *sample = lines_create_sample(lines);
    const char *line;
    for (size_t number = 1;
         number <= SURVEYED_LINES && (line = lines_next(sample, trial->table.separator));
         number++) {
        struct record record;
        if (log_parse_line(trial, line, &record) == LINE_REQUEST)
            note_host(&survey, &trial->row);
        if (trial->table.separator && !survey.header_line)
            survey.header_line = number;
    }
    lines_destroy(sample);
    return survey;
}

struct log_parser *log_parser_create(const struct column_choices *choices,
                                     const struct format_string *format, const struct lines *lines)
{
    struct log_parser *parser = create_plain(choices, format);
    struct log_parser *trial = create_plain(choices, format);
    const struct survey survey = take_survey(trial, lines);
    parser->title_lines = survey.header_line && trial->has_rows ? survey.header_line - 1 : 0;
    parser->reader.counts_headers = trial->reader.counts_headers;
    parser->reader.counts_bodies = trial->reader.counts_bodies;
    /* Sites have names, while at least some clients have only addresses. */
    parser->host_is_client =
        survey.doubtful_hosts &&
        (trial->table.has_log_name ||
         (survey.has_several_addresses && survey.addresses * 10 >= survey.doubtful_hosts));
    if (!format && !trial->has_rows && !trial->hint && !survey.header_line) {
        struct lines *sample = lines_create_sample(lines);
        if (headerless_guess(&parser->table, choices, sample))
            parser->reader.has_no_sizes = !log_table_has(&parser->table, COLUMN_SIZE);
        lines_destroy(sample);
    }
    log_parser_destroy(trial);
    return parser;
}

void log_parser_destroy(struct log_parser *parser)
{
    for (size_t i = 0; i < PARSER_MAX_LAYERS; i++) {
        keyed_log_free(&parser->layers[i].keyed);
        buffer_free(&parser->layers[i].copy);
    }
    row_reader_free(&parser->reader);
    free(parser);
}
