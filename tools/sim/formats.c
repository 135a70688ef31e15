#include "tools/sim/formats.h"

#include "base/words.h"
#include "tools/sim/fields.h"

#include <ctype.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    NUMBER_TEXT_SIZE = 32,
    SQUID_FIELDS = 10,
    SQUID_REQUIRED_FIELDS = 7,
};

static const double MAX_FETCH_MS = 1e9;

/* Headers and JSON keys, best first, as fields_find() compares them. */
static const char *const COLUMN_NAMES[COLUMN_COUNT] = {
    [COLUMN_URL] = "url uri requesturi requesturl csuristem path object objectid objid key id",
    [COLUMN_SIZE] =
        ("originalbytes size bytes objectsize objsize sizebytes bodybytessent bytessent "
         "scbytes contentlength length"),
    [COLUMN_TIME] = "time timestamp ts datetime timeiso8601 timelocal clocktime date",
    [COLUMN_TYPE] = "kind contenttype mimetype mime type",
    [COLUMN_METHOD] = "method requestmethod csmethod",
    [COLUMN_STATUS] = "status statuscode response responsecode scstatus",
    [COLUMN_CLIENT] = "client clientip remoteaddr cip ip host user",
    [COLUMN_REFERRER] = "referrer referer httpreferer csreferer",
    [COLUMN_USER_AGENT] = "useragent httpuseragent csuseragent agent ua",
    [COLUMN_SECONDS] = "latency latencys fetchtime requesttime duration seconds",
    [COLUMN_MILLISECONDS] = "fetchms latencyms durationms elapsedms elapsed",
    [COLUMN_OUTCOME] = "outcome cache cachestatus",
};

/* The text of each column; NULL where the line has none. */
struct row {
    const char *text[COLUMN_COUNT];
    char numbers[COLUMN_COUNT][NUMBER_TEXT_SIZE];
};

static char *fresh_copy(struct log_parser *parser, const char *line)
{
    buffer_truncate(&parser->copy, 0);
    buffer_append_text(&parser->copy, line);
    return (char *)parser->copy.data;
}

static bool is_token(const char *text)
{
    while (isalnum((unsigned char)*text) || *text == '-' || *text == '_')
        text++;
    return !*text;
}

static char *next_quoted(char **cursor)
{
    char *start = *cursor + strspn(*cursor, " \t");
    if (*start++ != '"')
        return NULL;
    for (char *c = start; *c; c += c[0] == '\\' && c[1] ? 2 : 1) {
        if (*c == '"' && (c[1] == ' ' || c[1] == '\t' || !c[1])) {
            *c = '\0';
            *cursor = c + 1;
            return start;
        }
    }
    return NULL;
}

/* Strata ends its lines with the size of the original, which a recoded hit did not send, and with
 * the time of the fetch. */
static void read_extras(char *rest, struct row *row)
{
    static const char original[] = "original=";
    static const char fetch[] = "fetch_ms=";
    for (const char *word; *(word = words_next(&rest));) {
        if (strncmp(word, original, strlen(original)) == 0)
            row->text[COLUMN_SIZE] = word + strlen(original);
        else if (strncmp(word, fetch, strlen(fetch)) == 0)
            row->text[COLUMN_MILLISECONDS] = word + strlen(fetch);
    }
}

/* time elapsed client code/status bytes method URL user hierarchy/peer type */
static bool split_squid(char *line, struct row *row)
{
    char *words[SQUID_FIELDS];
    for (size_t i = 0; i < SQUID_FIELDS; i++)
        words[i] = words_next(&line);
    if (!*words[SQUID_REQUIRED_FIELDS - 1] || words[0][strspn(words[0], "0123456789.")])
        return false;
    char *slash = strchr(words[3], '/');
    if (!slash || !isupper((unsigned char)words[3][0]))
        return false;
    *slash = '\0';
    row->text[COLUMN_TIME] = words[0];
    row->text[COLUMN_MILLISECONDS] = words[1];
    row->text[COLUMN_CLIENT] = words[2];
    row->text[COLUMN_OUTCOME] = words[3];
    row->text[COLUMN_STATUS] = slash + 1;
    row->text[COLUMN_SIZE] = words[4];
    row->text[COLUMN_METHOD] = words[5];
    row->text[COLUMN_URL] = words[6];
    row->text[COLUMN_TYPE] = words[9];
    read_extras(line, row);
    return true;
}

/* A server logs whatever it was sent, so a garbled request is still a sound line.
 * client identity user [time] "method URL version" status bytes, then perhaps "referrer" "agent" */
static bool split_common(char *line, struct row *row)
{
    const char *client = words_next(&line);
    char *open = strchr(line, '[');
    char *close = open ? strchr(open, ']') : NULL;
    if (!close)
        return false;
    *close = '\0';
    line = close + 1;
    char *request = next_quoted(&line);
    const char *status = words_next(&line);
    const char *size = words_next(&line);
    if (!request || !*size)
        return false;
    char *version = strrchr(request, ' ');
    if (version && strncmp(version, " HTTP/", strlen(" HTTP/")) == 0)
        *version = '\0';
    const char *method = words_next(&request);
    row->text[COLUMN_CLIENT] = client;
    row->text[COLUMN_TIME] = open + 1;
    row->text[COLUMN_METHOD] = *request && is_token(method) ? method : "none";
    row->text[COLUMN_URL] = request;
    row->text[COLUMN_STATUS] = status;
    row->text[COLUMN_SIZE] = size;
    row->text[COLUMN_REFERRER] = next_quoted(&line);
    row->text[COLUMN_USER_AGENT] = next_quoted(&line);
    read_extras(line, row);
    return true;
}

static bool split_json(struct log_parser *parser, const char *line, struct row *row)
{
    json_decref(parser->document);
    parser->document = json_loads(line, JSON_DECODE_INT_AS_REAL, NULL);
    if (!json_is_object(parser->document))
        return false;
    char *keys[FIELDS_MAX];
    size_t count = 0;
    for (void *member = json_object_iter(parser->document); member && count < FIELDS_MAX;
         member = json_object_iter_next(parser->document, member))
        keys[count++] = (char *)json_object_iter_key(member);
    for (size_t column = 0; column < COLUMN_COUNT; column++) {
        const size_t found = fields_find(keys, count, COLUMN_NAMES[column]);
        const json_t *value = found < count ? json_object_get(parser->document, keys[found]) : NULL;
        row->text[column] = json_string_value(value);
        if (json_is_number(value)) {
            snprintf(row->numbers[column], NUMBER_TEXT_SIZE, "%.17g", json_number_value(value));
            row->text[column] = row->numbers[column];
        }
    }
    return true;
}

static bool read_header(struct log_parser *parser, const char *line)
{
    char *fields[FIELDS_MAX];
    const char separator = fields_guess_separator(line);
    const size_t count = fields_split(fresh_copy(parser, line), separator, fields);
    for (size_t column = 0; column < COLUMN_COUNT; column++) {
        const size_t found = fields_find(fields, count, COLUMN_NAMES[column]);
        parser->columns[column] = found < count ? found : SIZE_MAX;
    }
    const bool has_url = parser->columns[COLUMN_URL] != SIZE_MAX;
    const bool has_size = parser->columns[COLUMN_SIZE] != SIZE_MAX;
    if (has_url != has_size && !parser->hint)
        parser->hint = has_url ? "its header has no column named size or bytes"
                               : "its header has no column named url or id";
    if (!has_url || !has_size)
        return false;
    parser->separator = separator;
    parser->format = separator == '\t' ? "TSV" : "CSV";
    buffer_append_text(&parser->header, line);
    return true;
}

static void split_table(struct log_parser *parser, const char *line, struct row *row)
{
    char *fields[FIELDS_MAX];
    const size_t count = fields_split(fresh_copy(parser, line), parser->separator, fields);
    for (size_t column = 0; column < COLUMN_COUNT; column++)
        row->text[column] =
            parser->columns[column] < count ? fields[parser->columns[column]] : NULL;
}

/* Logs of several formats may be joined, so each line is judged on its own. */
static bool split_log(struct log_parser *parser, const char *line, struct row *row)
{
    if (line[0] == '{' && split_json(parser, line, row))
        parser->format = "JSON";
    else if (isdigit((unsigned char)line[0]) && split_squid(fresh_copy(parser, line), row))
        parser->format = "Squid";
    else if (split_common(fresh_copy(parser, line), row))
        parser->format = row->text[COLUMN_REFERRER] ? "combined" : "Common";
    else
        return false;
    return true;
}

/* NULL for an empty field or a dash. */
static const char *value_of(const struct row *row, enum column column)
{
    const char *text = row->text[column];
    return text && *text && strcmp(text, "-") != 0 ? text : NULL;
}

/* The time that a cache took over a hit says nothing of the origin. */
static bool read_fetch_time(const struct row *row, struct record *record)
{
    const char *outcome = value_of(row, COLUMN_OUTCOME);
    const char *milliseconds = value_of(row, COLUMN_MILLISECONDS);
    const char *text = milliseconds ? milliseconds : value_of(row, COLUMN_SECONDS);
    record->fetch_ms = -1;
    if (!text || (outcome && strcasestr(outcome, "hit")))
        return true;
    if (!field_parse_real(text, &record->fetch_ms))
        return false;
    record->fetch_ms *= milliseconds ? 1 : 1000;
    return record->fetch_ms <= MAX_FETCH_MS;
}

static enum line_result bad(const char **problem, const char *phrase)
{
    *problem = phrase;
    return LINE_BAD;
}

static enum line_result read_row(const struct row *row, struct record *record, const char **problem)
{
    const char *method = value_of(row, COLUMN_METHOD);
    const char *status = value_of(row, COLUMN_STATUS);
    const char *time = value_of(row, COLUMN_TIME);
    *record = (struct record){
        .url = value_of(row, COLUMN_URL),
        .type = value_of(row, COLUMN_TYPE),
        .client = value_of(row, COLUMN_CLIENT),
        .referrer = value_of(row, COLUMN_REFERRER),
        .user_agent = value_of(row, COLUMN_USER_AGENT),
        .time_ms = -1,
    };
    if (!row->text[COLUMN_URL] || !row->text[COLUMN_SIZE])
        return bad(problem, "the URL or the size is missing");
    if (method && !is_token(method))
        return bad(problem, "the method is not a word");
    if (status && !isdigit((unsigned char)*status))
        return bad(problem, "the status is not a number");
    if ((method && strcasecmp(method, "GET") != 0) || (status && strtol(status, NULL, 10) != 200))
        return LINE_SKIPPED;
    if (!record->url)
        return bad(problem, "the URL is empty");
    if (value_of(row, COLUMN_SIZE) && !field_parse_size(row->text[COLUMN_SIZE], &record->size))
        return bad(problem, "the size is not a whole number of bytes up to 16 TiB");
    if (time && !field_parse_time(time, &record->time_ms))
        return bad(problem, "the time is neither Unix time nor like 2024-01-31 23:59:00");
    if (!read_fetch_time(row, record))
        return bad(problem, "the fetch time is not a number of seconds or milliseconds");
    return record->size ? LINE_REQUEST : LINE_SKIPPED;
}

enum line_result log_parse_line(struct log_parser *parser, const char *line, struct record *record,
                                const char **problem)
{
    struct row row;
    memset(row.text, 0, sizeof row.text);
    if (!line[strspn(line, " \t,;\"")])
        return LINE_IGNORED;
    if (parser->separator) {
        if (line[0] == '#' || strcmp(line, buffer_text(&parser->header)) == 0)
            return LINE_IGNORED;
        split_table(parser, line, &row);
    } else if (line[0] == '#' || !split_log(parser, line + strspn(line, " \t"), &row)) {
        if ((!parser->format && read_header(parser, line)) || line[0] == '#')
            return LINE_IGNORED;
        return bad(problem, "not in a known format");
    }
    return read_row(&row, record, problem);
}

void log_parser_free(struct log_parser *parser)
{
    buffer_free(&parser->header);
    buffer_free(&parser->copy);
    json_decref(parser->document);
}
