#include "tools/sim/trace_file.h"

#include "base/progress.h"
#include "tools/sim/formats.h"
#include "tools/sim/lines.h"
#include "tools/sim/messages.h"

#include <errno.h>
#include <string.h>

enum {
    BAD_LINES_SHOWN = 5,
    SHOWN_LENGTH = 100,
    LINES_PER_UPDATE = 1 << 14,
};

struct reading {
    const char *path;
    struct log_parser parser;
    struct progress progress;
    size_t line_number;
    size_t skipped;
    size_t bad;
    const char *error;
};

static void read_line(struct reading *reading, const char *line, struct trace *trace)
{
    struct record record;
    const char *problem = NULL;
    switch (log_parse_line(&reading->parser, line, &record, &problem)) {
    case LINE_REQUEST:
        if (!trace_add(trace, &record))
            reading->error = "it has more requests than a trace can hold";
        break;
    case LINE_SKIPPED:
        reading->skipped++;
        break;
    case LINE_BAD:
        if (++reading->bad <= BAD_LINES_SHOWN) {
            progress_clear(&reading->progress);
            complain("%s: line %zu: %s: %.*s", reading->path, reading->line_number, problem,
                     SHOWN_LENGTH, line);
        }
        break;
    case LINE_IGNORED:
        break;
    }
}

static const char *why_empty(const struct reading *reading)
{
    if (reading->error)
        return reading->error;
    if (reading->skipped)
        return "none of its lines is a GET answered 200 with a body";
    if (!reading->parser.format && reading->parser.hint)
        return reading->parser.hint;
    if (!reading->bad)
        return reading->parser.format ? "it has only a header" : "it is empty";
    if (reading->parser.format)
        return "every line is bad";
    return "it is not a Squid, Common, combined or JSON log, nor CSV or TSV with a header that "
           "names a url and a size";
}

static enum read_result conclude(const struct reading *reading, const struct trace *trace,
                                 struct buffer *source)
{
    if (!trace->request_count) {
        complain("%s: no usable line: %s", reading->path, why_empty(reading));
        return READ_NOTHING;
    }
    buffer_printf(source, "%s format", reading->parser.format);
    if (reading->skipped)
        buffer_printf(source, ", less %zu lines that are not a GET answered 200 with a body",
                      reading->skipped);
    if (reading->bad)
        complain("%s: %zu bad line%s left out", reading->path, reading->bad,
                 reading->bad == 1 ? "" : "s");
    if (!reading->error)
        return READ_WHOLE;
    complain("%s: stopped after line %zu: %s", reading->path, reading->line_number, reading->error);
    return READ_PART;
}

enum read_result trace_read_file(struct trace *trace, const char *path, struct buffer *source)
{
    struct lines *lines = lines_open(path);
    if (!lines) {
        complain("cannot read %s: %s", path, strerror(errno));
        return READ_NOTHING;
    }
    struct reading reading = {.path = path};
    progress_start(&reading.progress, "reading", lines_file_size(lines));
    for (const char *line; !reading.error && (line = lines_next(lines));) {
        if (++reading.line_number % LINES_PER_UPDATE == 0)
            progress_update(&reading.progress, lines_file_offset(lines));
        read_line(&reading, line, trace);
    }
    progress_clear(&reading.progress);
    if (!reading.error)
        reading.error = lines_error(lines);
    const enum read_result result = conclude(&reading, trace, source);
    log_parser_free(&reading.parser);
    lines_close(lines);
    return result;
}
