#include "tools/sim/logs/format_string.h"

#include "base/alloc.h"
#include "tools/sim/input/fields.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_FIELDS = 128,
    ANY_BLANKS = -1,
    /* Bounds the search on a line that does not match. */
    MAX_STEPS = 1 << 16,
    MAX_PREFIX_WORDS = 16,
};

struct field {
    char *label;         /* as the format spells it */
    struct buffer after; /* the text up to the next field */
    bool is_used;
    struct meaning meaning;
    int blanks; /* how many its value has */
};

struct format_string {
    struct buffer before;
    struct field fields[MAX_FIELDS];
    size_t count;
};

/* Apache's directives by the names of their columns. */
static const char *const APACHE_NAMES[][2] = {
    {"ha", "remote_addr"}, {"r", "request"},     {"U", "uri"},        {"q", "args"},
    {"m", "method"},       {"s", "status"},      {"bB", "size"},      {"O", "bytes_sent"},
    {"V", "http_host"},    {"v", "server_name"}, {"D", "latency_us"},
};

static int count_blanks(const char *text, size_t length)
{
    int count = 0;
    for (size_t i = 0; i < length; i++)
        count += text[i] == ' ';
    return count;
}

/* These have the names of useful columns, but tell of the request's body or of the machine. */
static const char MISLEADING_VARIABLES[] = "content_length content_type hostname";

/* Each returns the length of the directive at `text`, and names it; or 0 if there is none. */
static size_t read_nginx_variable(const char *text, struct buffer *name, int *blanks)
{
    const bool is_braced = text[1] == '{';
    const char *start = text + 1 + is_braced;
    size_t length = 0;
    while (isalnum((unsigned char)start[length]) || start[length] == '_')
        length++;
    if (!length || (is_braced && start[length] != '}'))
        return 0;
    buffer_append(name, start, length);
    if (strcmp(buffer_text(name), "time_local") == 0)
        *blanks = 1;
    else if (field_is_one_of(buffer_text(name), "time_iso8601 msec"))
        *blanks = 0;
    else if (field_is_one_of(buffer_text(name), MISLEADING_VARIABLES))
        buffer_truncate(name, 0);
    return 1 + length + 2 * (size_t)is_braced;
}

static size_t read_apache_directive(const char *text, struct buffer *name, int *blanks)
{
    const char *at = text + 1 + strspn(text + 1, "<>!,0123456789");
    const char *closing = *at == '{' ? strchr(at, '}') : NULL;
    char *argument = closing ? xstrndup(at + 1, (size_t)(closing - at - 1)) : xstrdup("");
    if (closing)
        at = closing + 1;
    if (*at == 'i' || *at == 'o') {
        buffer_printf(name, "%shttp_%s", *at == 'o' ? "sent_" : "", argument);
    } else if (*at == 'x') {
        buffer_append_text(name, argument);
    } else if (*at == 'T') {
        buffer_printf(name, "latency_%s", argument);
    } else if (*at == 't') {
        *blanks = *argument ? count_blanks(argument, strlen(argument)) : 1;
        buffer_append_text(name, strstr(argument, "_frac") ? "" : "time");
    }
    for (size_t i = 0; *at && i < ARRAY_LENGTH(APACHE_NAMES); i++)
        if (strchr(APACHE_NAMES[i][0], *at))
            buffer_append_text(name, APACHE_NAMES[i][1]);
    free(argument);
    return isalpha((unsigned char)*at) ? (size_t)(at + 1 - text) : 0;
}

static void add_field(struct format_string *format, const struct column_choices *choices,
                      const char *name, char *label, int blanks)
{
    struct field *field = &format->fields[format->count++];
    field->label = label;
    field->blanks = blanks;
    field->is_used = columns_meaning(choices, name, 0, &field->meaning) &&
                     field->meaning.column != COLUMN_MESSAGE;
    if (field->meaning.trait == TRAIT_PERHAPS_CLIENT)
        field->meaning.trait = TRAIT_NONE;
}

static void read_fields(struct format_string *format, const struct column_choices *choices,
                        const char *text)
{
    const char mark = strchr(text, '$') ? '$' : '%';
    struct buffer *literal = &format->before;
    struct buffer name = {0};
    while (*text && format->count < MAX_FIELDS) {
        int blanks = ANY_BLANKS;
        buffer_truncate(&name, 0);
        const size_t length = *text != mark ? 0
                              : mark == '$' ? read_nginx_variable(text, &name, &blanks)
                                            : read_apache_directive(text, &name, &blanks);
        /* The query takes its question mark along. */
        if (length && strcmp(buffer_text(&name), "is_args") != 0) {
            add_field(format, choices, buffer_text(&name), xstrndup(text, length), blanks);
            literal = &format->fields[format->count - 1].after;
        } else if (!length) {
            const bool is_escape = (*text == '\\' && text[1]) || (*text == '%' && text[1] == '%');
            text += is_escape;
            if (!is_escape || *text != 'n')
                buffer_append_byte(literal, is_escape && *text == 't' ? '\t' : (uint8_t)*text);
            text++;
        }
        text += length;
    }
    buffer_free(&name);
}

/* Joins the quoted strings of a directive. */
static char *unwrap_directive(const char *text)
{
    const char *start = text + strspn(text, " \t\r\n");
    if (strncmp(start, "log_format ", strlen("log_format ")) != 0 &&
        strncmp(start, "LogFormat ", strlen("LogFormat ")) != 0)
        return xstrdup(text);
    struct buffer joined = {0};
    char quote = '\0';
    for (const char *c = start; *c; c++) {
        if (quote ? *c == quote : *c == '"' || *c == '\'') {
            quote = quote ? '\0' : *c;
        } else if (quote) {
            const size_t length = *c == '\\' && c[1] ? 2 : 1;
            buffer_append(&joined, c, length);
            c += length - 1;
        }
    }
    return buffer_take_text(&joined);
}

static bool has_column(const struct format_string *format, enum column column)
{
    for (size_t i = 0; i < format->count; i++)
        if (format->fields[i].is_used && format->fields[i].meaning.column == column)
            return true;
    return false;
}

struct format_string *format_string_create(const char *text, const struct column_choices *choices,
                                           struct buffer *problem)
{
    struct format_string *format = xcalloc(1, sizeof *format);
    char *bare = unwrap_directive(text);
    read_fields(format, choices, bare);
    free(bare);
    if (!format->count)
        buffer_append_text(problem, "it has no $variable or %directive; single quotes keep the "
                                    "shell from expanding them");
    else if (!has_column(format, COLUMN_URL) && !has_column(format, COLUMN_REQUEST))
        buffer_append_text(problem, "it has no URL, such as $request, $request_uri, %r or %U");
    else if (!has_column(format, COLUMN_SIZE) && !columns_is_switched_off(choices, COLUMN_SIZE))
        buffer_append_text(problem, "it has no size, such as $body_bytes_sent, %b or %O");
    else
        return format;
    format_string_destroy(format);
    return NULL;
}

void format_string_destroy(struct format_string *format)
{
    if (!format)
        return;
    for (size_t i = 0; i < format->count; i++) {
        free(format->fields[i].label);
        buffer_free(&format->fields[i].after);
    }
    buffer_free(&format->before);
    free(format);
}

struct match {
    const struct format_string *format;
    struct span values[MAX_FIELDS];
    unsigned steps;
};

/* How far the field's value can reach. */
static size_t longest_value(const struct field *field, const char *text)
{
    switch (field->is_used ? field->meaning.column : COLUMN_COUNT) {
    case COLUMN_SIZE:
    case COLUMN_STATUS:
        return strspn(text, "-0123456789");
    case COLUMN_HOST:
        return strcspn(text, " \t/");
    case COLUMN_CLIENT:
    case COLUMN_METHOD:
        return strcspn(text, " \t");
    default:
        return strlen(text);
    }
}

/* Without quotes, only its form tells a request from its neighbours. */
static bool starts_request(const char *text, size_t length)
{
    const size_t method = strspn(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    return method && method + 1 < length && text[method] == ' ' &&
           (text[method + 1] == '/' || strncmp(text + method + 1, "http", strlen("http")) == 0);
}

static bool can_hold(const struct field *field, bool is_joined, const char *text, size_t length)
{
    if (field->blanks != ANY_BLANKS)
        return length && count_blanks(text, length) == field->blanks;
    switch (field->is_used ? field->meaning.column : COLUMN_COUNT) {
    case COLUMN_URL:
        return length && (!is_joined || *text == '/');
    case COLUMN_QUERY:
        return !length || !is_joined || *text == '?';
    case COLUMN_REQUEST:
        return (field->after.size && *buffer_text(&field->after) != ' ') ||
               starts_request(text, length);
    case COLUMN_STATUS:
        return length == strlen("200") || (length == 1 && !isdigit((unsigned char)text[1]));
    case COLUMN_SIZE:
        return length && !isdigit((unsigned char)text[length]);
    default:
        return true;
    }
}

/* Each field takes as little as lets the rest match. */
static bool match_from(struct match *match, size_t index, const char *text)
{
    if (index == match->format->count)
        return !text[strspn(text, " \t\r\n")];
    const struct field *field = &match->format->fields[index];
    const bool is_joined = index && !field[-1].after.size;
    const char *after = buffer_text(&field->after);
    const size_t longest = longest_value(field, text);
    for (size_t length = 0; length <= longest && ++match->steps < MAX_STEPS; length++) {
        if (strncmp(text + length, after, field->after.size) != 0 ||
            !can_hold(field, is_joined, text, length) ||
            !match_from(match, index + 1, text + length + field->after.size))
            continue;
        match->values[index] = (struct span){(const uint8_t *)text, length};
        return true;
    }
    return false;
}

static bool match_line(struct match *match, const char *line)
{
    const struct buffer *before = &match->format->before;
    for (unsigned skipped = 0; *line && skipped <= MAX_PREFIX_WORDS; skipped++) {
        match->steps = 0;
        if (strncmp(line, buffer_text(before), before->size) == 0 &&
            match_from(match, 0, line + before->size))
            return true;
        line += strcspn(line, " \t");
        line += strspn(line, " \t");
    }
    return false;
}

bool format_string_split(const struct format_string *format, const char *line, struct buffer *texts,
                         struct row *row)
{
    struct match match;
    match.format = format;
    if (!match_line(&match, line))
        return false;
    buffer_truncate(texts, 0);
    char *out = (char *)buffer_reserve(texts, strlen(line) + format->count);
    for (size_t i = 0; i < format->count; i++) {
        const struct field *field = &format->fields[i];
        const struct span value = match.values[i];
        if (!field->is_used)
            continue;
        memcpy(out, value.data, value.size);
        out[value.size] = '\0';
        row_offer(row, field->meaning, field->label, out);
        out += value.size + 1;
    }
    row->format = "given";
    return true;
}
