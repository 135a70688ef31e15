#include "tools/sim/logs/row_reader.h"

#include "base/alloc.h"
#include "tools/sim/input/fields.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    STATUS_UNKNOWN = -2,
    STATUS_OK = 200,
    STATUS_NOT_MODIFIED = 304,
    NUMBER_SIZE = 32,
};

static const double MAX_FETCH_MS = 1e9;
static const char NO_VALUE[] = "na n/a #n/a nan null none nil unknown undefined ? ^ \\n";

/* NULL if the cell is empty, or says that it is. */
static char *value_of(const struct row *row, enum column column)
{
    char *text = row->cells[column].text;
    if (field_is_empty(text))
        return NULL;
    return strchr("nNuU#?^\\", *text) && field_is_one_of(text, NO_VALUE) ? NULL : text;
}

static bool is_token(const char *text)
{
    while (isalpha((unsigned char)*text) || *text == '-' || *text == '_')
        text++;
    return !*text;
}

static const char *authority_of(const char *url)
{
    const char *scheme_end = url;
    while (isalpha((unsigned char)*scheme_end))
        scheme_end++;
    return strncmp(scheme_end, "://", strlen("://")) == 0 ? scheme_end + strlen("://") : NULL;
}

/* Cuts "GET /a HTTP/1.1" in place, and returns its target. NULL if it is no request line. */
static char *cut_request_line(char *text)
{
    char *target = text;
    while (isupper((unsigned char)*target) || *target == '-')
        target++;
    if (target == text || *target != ' ')
        return NULL;
    char *version = strrchr(target + 1, ' ');
    if (version && strncmp(version, " HTTP/", strlen(" HTTP/")) == 0)
        *version = '\0';
    else if (target[1] != '/' && !authority_of(target + 1))
        return NULL;
    *target = '\0';
    return target + 1;
}

struct target {
    const char *method;
    const char *url;
};

static struct target read_target(const struct row *row)
{
    const struct cell *url = &row->cells[COLUMN_URL];
    struct target target = {value_of(row, COLUMN_METHOD),
                            field_is_empty(url->text) ? NULL : url->text};
    char *request = value_of(row, COLUMN_REQUEST);
    char *line = request ? request : url->text;
    const char *in_line = line ? cut_request_line(line) : NULL;
    if (!target.method && (in_line || (request && target.url && is_token(request))))
        target.method = line;
    if (!in_line && request && (!target.url || *request == '/' || authority_of(request)))
        in_line = request;
    /* A request line has the query, which a path may lack. */
    if (in_line && (!request || !target.url || (url->meaning.rank && !authority_of(target.url))))
        target.url = in_line;
    return target;
}

/* Reads 200, "200 OK" and TCP_MISS/200. */
static long read_status(const char *text)
{
    const char *slash = strchr(text, '/');
    const char *start = slash && !isdigit((unsigned char)*text) ? slash + 1 : text;
    char *end;
    const long status = strtol(start, &end, 10);
    return end == start ? STATUS_UNKNOWN : status;
}

static void append_host(struct buffer *name, const char *host, size_t length)
{
    const char *port = memrchr(host, ':', length);
    const size_t port_length = port ? length - (size_t)(port - host) : 0;
    if ((port_length == strlen(":80") && memcmp(port, ":80", port_length) == 0) ||
        (port_length == strlen(":443") && memcmp(port, ":443", port_length) == 0))
        length -= port_length;
    buffer_append_text(name, "//");
    for (size_t i = 0; i < length; i++)
        buffer_append_byte(name, (uint8_t)tolower((unsigned char)host[i]));
}

/* With a host it is //host/path?query, whether or not the URL is absolute. */
static const char *object_name(struct buffer *name, const struct row *row, const char *url)
{
    const char *host = value_of(row, COLUMN_HOST);
    const char *query = strchr(url, '?') ? NULL : value_of(row, COLUMN_QUERY);
    if (!host && !query)
        return url;
    buffer_truncate(name, 0);
    if (host) {
        const char *authority = authority_of(url);
        if (authority) {
            url = authority + strcspn(authority, "/?");
            append_host(name, authority, (size_t)(url - authority));
        } else {
            append_host(name, host, strlen(host));
        }
        buffer_append_text(name, *url == '/' ? "" : "/");
    }
    buffer_append_text(name, url);
    if (query) {
        buffer_append_text(name, *query == '?' ? "" : "?");
        buffer_append_text(name, query);
    }
    return buffer_text(name);
}

/* A spreadsheet keeps a date as the days since 1900, with the time of day as their fraction. */
static bool is_day_number(const char *text)
{
    const double in_1990 = 32874;
    const double in_2050 = 54789;
    double days;
    return field_parse_real(text, &days) && days > in_1990 && days < in_2050 && days != floor(days);
}

static double unit_of_time(struct row_reader *reader, struct row *row, const char *text)
{
    const double unit_ms =
        row->cells[COLUMN_TIME].text ? row->cells[COLUMN_TIME].meaning.unit_ms : 0;
    if (!reader->has_had_time && unit_ms == 0 && is_day_number(text)) {
        reader->counts_days = true;
        row->warning = "its times are taken for a spreadsheet's day numbers; if they are seconds, "
                       "give --columns time_s=NAME";
    }
    reader->has_had_time = true;
    return reader->counts_days ? MS_PER_DAY : unit_ms;
}

/* Apache's %t brings its own. */
static char *without_brackets(char *text)
{
    if (!text || *text != '[')
        return text;
    text[strcspn(text, "]")] = '\0';
    return text + 1;
}

static bool read_time(struct row_reader *reader, struct row *row, struct moment *moment)
{
    const char *date = value_of(row, COLUMN_DATE);
    const char *time = without_brackets(value_of(row, COLUMN_TIME));
    if (date && time) {
        buffer_truncate(&reader->time, 0);
        buffer_printf(&reader->time, "%s %s", date, time);
        if (strchr(time, ':') && times_parse(buffer_text(&reader->time), 0, moment))
            return true;
    }
    const char *text = time ? time : date;
    if (text && times_parse(text, unit_of_time(reader, row, text), moment))
        return true;
    *moment = (struct moment){.time_ms = -1};
    return !text;
}

static bool parse_fetch_time(const char *text, double unit_ms, double *fetch_ms)
{
    static const struct {
        const char *names;
        double unit_ms;
    } units[] = {{"s sec", 1000}, {"ms", 1}, {"us \xc2\xb5s", 1e-3}, {"ns", 1e-6}};
    /* W3C's time-taken is seconds with a fraction, but IIS writes whole milliseconds. */
    if (unit_ms == 0)
        unit_ms = strchr(text, '.') ? 1000 : 1;
    char number[NUMBER_SIZE] = "";
    const size_t length = strspn(text, "0123456789.,");
    const char *unit = text + length + strspn(text + length, " ");
    for (size_t i = 0; *unit && length < sizeof number && i < ARRAY_LENGTH(units); i++) {
        if (field_is_one_of(unit, units[i].names)) {
            memcpy(number, text, length);
            unit_ms = units[i].unit_ms;
        }
    }
    if (!field_parse_real(*number ? number : text, fetch_ms))
        return false;
    *fetch_ms *= unit_ms;
    return *fetch_ms <= MAX_FETCH_MS;
}

/* The time that a cache took over a hit says nothing of the origin. */
static bool read_fetch_time(const struct row *row, double *fetch_ms)
{
    const char *outcome = value_of(row, COLUMN_OUTCOME);
    const char *text = value_of(row, COLUMN_FETCH_TIME);
    const bool is_wanted =
        text && !(outcome && (strcasestr(outcome, "hit") || field_is_one_of(outcome, "1 true")));
    if (is_wanted &&
        parse_fetch_time(text, row->cells[COLUMN_FETCH_TIME].meaning.unit_ms, fetch_ms))
        return true;
    *fetch_ms = -1;
    return !is_wanted;
}

/* Formats without quotes write a blank as + or %20. */
static const char *decode_agent(char *text)
{
    if (!text || strchr(text, ' '))
        return text;
    char *out = text;
    for (const char *in = text; *in; in++) {
        if (*in == '%' && isxdigit((unsigned char)in[1]) && isxdigit((unsigned char)in[2])) {
            *out++ = (char)strtol((const char[]){in[1], in[2], '\0'}, NULL, 16);
            in += 2;
        } else {
            *out++ = *in == '+' ? ' ' : *in;
        }
    }
    *out = '\0';
    return text;
}

static enum size_meaning size_meaning_of(const struct row_reader *reader, const struct cell *size)
{
    if (!size->text)
        return SIZE_OF_BODY;
    if (size->meaning.trait == TRAIT_PERHAPS_HEADERS)
        return reader->counts_headers  ? SIZE_WITH_HEADERS
               : reader->counts_bodies ? SIZE_OF_BODY
                                       : SIZE_PERHAPS_WITH_HEADERS;
    return size->meaning.trait == TRAIT_WITH_HEADERS ? SIZE_WITH_HEADERS : SIZE_OF_BODY;
}

static enum line_result bad(struct row_reader *reader, const char *phrase)
{
    reader->problem = phrase;
    return LINE_BAD;
}

enum line_result row_read(struct row_reader *reader, struct row *row, struct record *record)
{
    const struct cell *size = &row->cells[COLUMN_SIZE];
    *record = (struct record){.size = reader->has_no_sizes};
    if (!row_has_object(row))
        return bad(reader, "it has no URL");
    if (!field_is_empty(size->text) && !field_parse_size(size->text, &record->size))
        return bad(reader, "the size is not a whole number of bytes up to 16 TiB");

    const struct target target = read_target(row);
    const char *status_text = value_of(row, COLUMN_STATUS);
    const long status = status_text ? read_status(status_text) : STATUS_OK;
    const bool has_method = target.method && is_token(target.method);
    const bool is_head = has_method && status == STATUS_OK && strcmp(target.method, "HEAD") == 0;
    /* Some servers log the length that a HEAD announced, so that proves nothing. */
    reader->counts_headers |= status == STATUS_NOT_MODIFIED && record->size;
    reader->counts_bodies |= (status == STATUS_NOT_MODIFIED || is_head) && !record->size;
    if ((has_method && strcasecmp(target.method, "GET") != 0) ||
        (status != STATUS_OK && status != STATUS_UNKNOWN))
        return LINE_SKIPPED;
    if (!size->text && !reader->has_no_sizes)
        return bad(reader, "it has no size");
    if (!record->size)
        return LINE_SKIPPED;
    if (!target.url)
        return bad(reader, "the URL is empty");

    record->url = object_name(&reader->name, row, target.url);
    record->size_meaning = size_meaning_of(reader, size);
    record->is_cut_short = row->is_cut_short;
    record->type = value_of(row, COLUMN_TYPE);
    record->client = value_of(row, COLUMN_CLIENT);
    record->referrer = value_of(row, COLUMN_REFERRER);
    record->user_agent = decode_agent(value_of(row, COLUMN_USER_AGENT));
    const enum column time = value_of(row, COLUMN_TIME) ? COLUMN_TIME : COLUMN_DATE;
    reader->unusable = (target.method && !has_method ? 1U << COLUMN_METHOD : 0) |
                       (status == STATUS_UNKNOWN ? 1U << COLUMN_STATUS : 0) |
                       (read_time(reader, row, &record->moment) ? 0 : 1U << time) |
                       (read_fetch_time(row, &record->fetch_ms) ? 0 : 1U << COLUMN_FETCH_TIME);
    return LINE_REQUEST;
}

void row_reader_free(struct row_reader *reader)
{
    buffer_free(&reader->name);
    buffer_free(&reader->time);
}
