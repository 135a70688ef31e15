#include "tools/sim/logs/trace_file.h"

#include "base/progress.h"
#include "tools/sim/logs/binary_trace.h"
#include "tools/sim/messages.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum {
    BAD_LINES_SHOWN = 5,
    SHOWN_LENGTH = 100,
    LINES_PER_UPDATE = 1 << 14,
};

struct reading {
    const char *path;
    const struct log_settings *settings;
    struct trace *trace;
    struct source *source;
    struct log_parser *parser; /* NULL for a binary trace */
    struct log_notes notes;
    struct progress progress;
    size_t line_number;
    size_t skipped;
    size_t bad;
    const char *error;

    struct moment first;
    struct moment last;
    size_t steps_back;
    size_t steps_on;
    bool order_matters; /* the two readings of the dates give different gaps */
    enum date_order proven_order;
};

static void note_moment(struct reading *reading, struct moment moment)
{
    if (moment.time_ms < 0)
        return;
    if (!reading->trace->has_times)
        reading->first = reading->last = moment;
    reading->order_matters |= moment.day_first_days != reading->last.day_first_days;
    reading->steps_back += moment.time_ms < reading->last.time_ms;
    reading->steps_on += moment.time_ms > reading->last.time_ms;
    reading->last = moment;
    if (!reading->proven_order)
        reading->proven_order = moment.proven;
}

static void add_record(struct reading *reading, struct record *record)
{
    const enum headers_setting headers = reading->settings->headers;
    if (headers != HEADERS_BY_FORMAT)
        record->size_meaning = headers == HEADERS_INCLUDED ? SIZE_WITH_HEADERS : SIZE_OF_BODY;
    note_moment(reading, record->moment);
    if (!trace_add(reading->trace, record))
        reading->error = "it has more requests than a trace can hold";
}

static void count_line(struct reading *reading)
{
    if (++reading->line_number % LINES_PER_UPDATE == 0)
        progress_update(&reading->progress, source_file_offset(reading->source));
}

static void read_line(struct reading *reading, const char *line)
{
    struct record record;
    switch (log_parse_line(reading->parser, line, &record)) {
    case LINE_REQUEST:
        log_notes_add(&reading->notes, reading->parser, reading->line_number);
        add_record(reading, &record);
        break;
    case LINE_SKIPPED:
        reading->skipped++;
        break;
    case LINE_BAD:
        if (++reading->bad <= BAD_LINES_SHOWN) {
            progress_clear(&reading->progress);
            complain("%s: line %zu: %s: %.*s", reading->path, reading->line_number,
                     reading->parser->reader.problem, SHOWN_LENGTH, line);
        }
        break;
    case LINE_IGNORED:
        break;
    }
}

static void read_text(struct reading *reading)
{
    const struct log_settings *settings = reading->settings;
    struct lines *lines = lines_create(reading->source);
    reading->parser = log_parser_create(&settings->choices, settings->format, lines);
    for (const char *line;
         !reading->error && (line = lines_next(lines, reading->parser->table.separator));) {
        count_line(reading);
        read_line(reading, line);
    }
    if (!reading->error)
        reading->error = lines_error(lines);
    lines_destroy(lines);
}

static void read_binary(struct reading *reading, struct binary_trace *binary)
{
    reading->notes.formats[0] = binary->format;
    reading->notes.columns[COLUMN_URL] = (struct column_note){.is_present = true, .label = "id"};
    reading->notes.columns[COLUMN_SIZE].is_present = true;
    reading->notes.columns[COLUMN_TIME].is_present = true;
    for (struct record record;
         !reading->error && binary_trace_next(binary, reading->source, &record);) {
        count_line(reading);
        if (record.size)
            add_record(reading, &record);
        else
            reading->skipped++;
    }
    if (!reading->error)
        reading->error = binary->error;
}

static const char *why_empty(const struct reading *reading)
{
    const struct log_parser *parser = reading->parser;
    if (reading->error)
        return reading->error;
    if (parser && parser->hint && reading->bad)
        return parser->hint;
    if (reading->skipped)
        return "none of its lines is a GET answered 200 with a body";
    if (!parser || !reading->bad)
        return !parser || parser->table.separator ? "it has only a header" : "it is empty";
    if (parser->format)
        return "no line matches --log-format";
    if (parser->table.separator)
        return "every line is bad";
    return "it is not a Squid, Common, combined or JSON log, nor another that is known; give the "
           "server's format with --log-format, or a table's columns with --columns, such as "
           "--columns time,url,size";
}

/* With nothing else to go by, the order is the one that puts the first and last dates nearer. */
static void settle_date_order(const struct reading *reading)
{
    enum date_order order = reading->settings->date_order;
    if (!order)
        order = reading->proven_order;
    else if (reading->proven_order && reading->proven_order != order)
        complain("%s: some of its dates cannot be in the order that --date-order gives",
                 reading->path);
    if (!order && reading->order_matters) {
        const int64_t month_first_ms = reading->last.time_ms - reading->first.time_ms;
        const int64_t shift_days = reading->last.day_first_days - reading->first.day_first_days;
        order = llabs(month_first_ms + shift_days * MS_PER_DAY) < llabs(month_first_ms)
                    ? DATE_ORDER_DAY_FIRST
                    : DATE_ORDER_MONTH_FIRST;
        complain("%s: day and month are ambiguous in its dates, which are read %s first; say which "
                 "with --date-order dmy or --date-order mdy",
                 reading->path, order == DATE_ORDER_DAY_FIRST ? "day" : "month");
    }
    reading->trace->is_day_first = order == DATE_ORDER_DAY_FIRST;
}

static void describe(const struct reading *reading, struct buffer *source)
{
    const struct trace *trace = reading->trace;
    log_notes_name_formats(&reading->notes, source);
    buffer_append_text(source, " format");
    if (reading->skipped)
        buffer_printf(source, ", less %zu %s not a GET answered 200 with a body", reading->skipped,
                      reading->skipped == 1 ? "line that is" : "lines that are");
    if (trace->near_sizes)
        buffer_printf(source, "; %zu size%s put down to headers or a broken transfer",
                      trace->near_sizes, trace->near_sizes == 1 ? "" : "s");
    if (trace->later_versions)
        buffer_printf(source, "; %zu %s of a known URL", trace->later_versions,
                      trace->later_versions == 1 ? "object is a new size"
                                                 : "objects are new sizes");
}

static enum read_result conclude(const struct reading *reading, struct buffer *source,
                                 struct buffer *columns)
{
    if (!reading->trace->requests.count) {
        complain("%s: no usable line: %s", reading->path, why_empty(reading));
        return READ_NOTHING;
    }
    describe(reading, source);
    log_notes_name_columns(&reading->notes, columns);
    if (reading->parser)
        log_notes_warn(&reading->notes, reading->parser, reading->path);
    settle_date_order(reading);
    if (reading->steps_back > 2 * reading->steps_on + 1)
        complain("%s: its times run backwards, but it is replayed in the order of its lines; sort "
                 "it with the oldest first",
                 reading->path);
    if (reading->bad)
        complain("%s: %zu bad line%s left out", reading->path, reading->bad,
                 reading->bad == 1 ? "" : "s");
    if (!reading->error)
        return READ_WHOLE;
    complain("%s: stopped after %s %zu: %s", reading->path, reading->parser ? "line" : "record",
             reading->line_number, reading->error);
    return READ_PART;
}

enum read_result trace_read_file(struct trace *trace, const char *path,
                                 const struct log_settings *settings, struct buffer *source,
                                 struct buffer *columns)
{
    struct reading reading = {
        .path = path, .settings = settings, .trace = trace, .source = source_open(path)};
    if (!reading.source) {
        complain("cannot read %s: %s", path, strerror(errno));
        return READ_NOTHING;
    }
    progress_start(&reading.progress, "reading", source_file_size(reading.source));
    struct binary_trace binary;
    if (binary_trace_start(&binary, reading.source))
        read_binary(&reading, &binary);
    else
        read_text(&reading);
    progress_clear(&reading.progress);
    const enum read_result result = conclude(&reading, source, columns);
    if (reading.parser)
        log_parser_destroy(reading.parser);
    source_close(reading.source);
    return result;
}
